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

// A zone has a bit for each of its huge pages: it is of the huge kind, and it is torn.
type zone struct{ huge, torn uint64 }

// The page cache's lock guards these, and is held for all in this file.
var (
	zones    = map[uintptr]zone{} // by their first address
	openPage uintptr              // where the last extent from cold ended; it does not count as torn
)

// bitsOf gives the bits of the pages between two addresses of one zone.
func bitsOf(start, end uintptr) uint64 {
	return math.MaxUint64 >> (64 - (end-start)/mem.HugePageSize) << (start % zoneSize / mem.HugePageSize)
}

func withBits(word, mask uint64, set bool) uint64 {
	if set {
		return word | mask
	}
	return word &^ mask
}

func (z zone) advisedHuge() uint64 {
	if bits.OnesCount64(z.torn) > maxTorn {
		return 0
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

// setZone changes a zone, and tells the system.
func setZone(base uintptr, z zone) {
	before, now := zones[base].advisedHuge(), z.advisedHuge()
	zones[base] = z
	adviseRuns(base, before&^now, false)
	adviseRuns(base, now&^before, true)
}

// setKind notes the kind of a run of whole huge pages. A new region is small, and must be advised so.
func setKind(x extent) {
	for base := roundDown(x.start, zoneSize); base < x.end(); base += zoneSize {
		z := zones[base]
		z.huge = withBits(z.huge, bitsOf(max(base, x.start), min(base+zoneSize, x.end())), x.kind&huge != 0)
		setZone(base, z)
	}
}

// setTorn says whether a huge page is torn, and returns whether it was.
func setTorn(page uintptr, torn bool) (was bool) {
	base, bit := roundDown(page, zoneSize), bitsOf(page, page+mem.HugePageSize)
	z := zones[base]
	setZone(base, zone{z.huge, withBits(z.torn, bit, torn)})
	return z.torn&bit != 0
}

// reviewPage finds out whether a huge page is torn. When it becomes so, its cold parts are released again.
func reviewPage(page uintptr) {
	cold, end := &pages.cold, page+mem.HugePageSize
	x := cold.after(page)
	torn := page != openPage && x.kind&huge != 0 && x.start < end && (x.start > page || x.end() < end)
	if was := setTorn(page, torn); was || !torn {
		return
	}
	for ; x.size > 0 && x.start < end; x = cold.after(x.end()) {
		from := max(x.start, page)
		if vm.Release(mem.Bytes(from, int(min(x.end(), end)-from)), false) == vm.Lost {
			cold.remove(x)
			pages.mapped -= x.size
		}
	}
}

// reviewEnds follows each move of pages into cold or out of it.
func reviewEnds(x extent) {
	for _, address := range [...]uintptr{x.start, x.end()} {
		if x.kind&huge != 0 && address%mem.HugePageSize != 0 {
			reviewPage(roundDown(address, mem.HugePageSize))
		}
	}
}

// noteTaken follows each move out of cold.
func noteTaken(x extent) {
	was := openPage
	if x.kind&huge != 0 && x.end()%mem.HugePageSize != 0 {
		openPage = roundDown(x.end(), mem.HugePageSize)
	}
	if reviewEnds(x); was != openPage && was != 0 {
		reviewPage(was)
	}
}
