package fallback

import (
	"math"
	"math/bits"

	"github.com/arena/arena/internal/core/fallback/vm"
	"github.com/arena/arena/internal/mem"
)

// This is the advice for huge pages. csrc/zone.h explains it, and csrc/zone.c gives the reasons.
const (
	zoneSize = 64 * mem.HugePageSize
	maxTorn  = 4
)

// A zone has three bits for each huge page: it is of the huge kind, it is torn, the zone's newest extent lies in it.
type zone struct{ huge, torn, newest uint64 }

// The page cache's lock guards these, and is held for all in this file.
var (
	zones    = map[uintptr]zone{} // by their first address
	openPage uintptr              // where the last extent from cold ended; it does not count as torn
)

func (z zone) advisedHuge() uint64 {
	if bits.OnesCount64(z.torn) > maxTorn {
		return z.huge &^ z.torn & z.newest
	}
	return z.huge &^ z.torn
}

func adviseRuns(base uintptr, pages uint64, huge bool) {
	for pages != 0 {
		run := pages &^ (pages + pages&-pages) // the carry clears the lowest run
		vm.Advise(base+uintptr(bits.TrailingZeros64(run))*mem.HugePageSize, bits.OnesCount64(run)*mem.HugePageSize, huge)
		pages ^= run
	}
}

// changeZones changes each zone of a range, given the bits of the range's pages, and tells the system.
func changeZones(start, end uintptr, change func(z zone, pages uint64) zone) {
	for base := roundDown(start, zoneSize); base < end; base += zoneSize {
		first, last := (max(start, base)-base)/mem.HugePageSize, (min(end-base, zoneSize)-1)/mem.HugePageSize
		was := zones[base]
		z := change(was, uint64(math.MaxUint64)<<first&(math.MaxUint64>>(63-last)))
		zones[base] = z
		adviseRuns(base, was.advisedHuge()&^z.advisedHuge(), false)
		adviseRuns(base, z.advisedHuge()&^was.advisedHuge(), true)
	}
}

// setKind notes the kind of a run of whole huge pages. A new region is small, and must be advised so.
func setKind(x extent) {
	changeZones(x.start, x.end(), func(z zone, pages uint64) zone {
		if z.huge &^= pages; x.kind&huge != 0 {
			z.huge |= pages
		}
		return z
	})
}

func isTorn(page uintptr) bool {
	return zones[roundDown(page, zoneSize)].torn>>(page%zoneSize/mem.HugePageSize)&1 != 0
}

// reviewPage notes whether a huge page is torn. Its cold parts are discarded, since a first touch of the rest may
// have made them resident before the advice changed.
func reviewPage(page uintptr) {
	x, end := pages.cold.after(page), page+mem.HugePageSize
	if torn := page != openPage && x.kind&huge != 0 && x.start < end && (x.start > page || x.end() < end); torn != isTorn(page) {
		changeZones(page, end, func(z zone, bit uint64) zone { return zone{z.huge, z.torn ^ bit, z.newest} })
	}
	for ; page != openPage && x.size > 0 && x.start < end; x = pages.cold.after(x.end()) {
		vm.Discard(max(x.start, page), min(x.end(), end))
	}
}

// reviewEnds is called when an extent has become cold.
func reviewEnds(x extent) {
	for _, address := range [...]uintptr{x.start, x.end()} {
		if x.kind&huge != 0 && address%mem.HugePageSize != 0 {
			reviewPage(roundDown(address, mem.HugePageSize))
		}
	}
}

// noteTaken is called when an extent has been taken from cold.
func noteTaken(x extent) {
	if x.kind&huge == 0 {
		return
	}
	was := openPage
	if x.end()%mem.HugePageSize != 0 {
		openPage = roundDown(x.end(), mem.HugePageSize)
	}
	reviewEnds(x)
	if was != openPage {
		reviewPage(was)
	}
	changeZones(x.start, x.end(), func(z zone, pages uint64) zone { return zone{z.huge, z.torn, pages} })
}
