package fallback

import (
	"errors"
	"slices"
	"sync"

	"github.com/arena/arena/internal/core/fallback/vm"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// csrc/pagecache.c gives the reasons.
const (
	maxWarm      = 12 << 20
	regionSize   = 64 << 20
	goRegionSize = 8 << 20
)

// pages is the fallback's page cache. No system call is made under its lock.
//
//	mapped == held + warmSize + the sizes of cold + what is being released
//	warmSize == the sizes of warm <= maxWarm, once every give has returned
var pages struct {
	sync.Mutex
	warm                   []extent // resident, oldest first; each serves a request of its own size
	cold                   [kinds]freeSet
	mapped, held, warmSize int
}

// Totals are the page cache's counters: address space, what allocators hold, and the warm spans.
func Totals() (mapped, held, warm int64) {
	pages.Lock()
	defer pages.Unlock()
	return int64(pages.mapped), int64(pages.held), int64(pages.warmSize)
}

// Trim returns the warm spans to the system.
func Trim() { shrinkWarm(0) }

// takePages finds size bytes, a whole number of pages. From a huge page on, their kind is huge.
func takePages(size int, k kind) (extent, error) {
	defer mem.Changed()
	if size >= mem.HugePageSize {
		k |= huge
	}
	x, ok := takeFree(size, k)
	if !ok {
		shrinkWarm(0) // warm extents may be all that keeps cold ones from merging
		x, ok = takeFree(size, k)
	}
	// Some kernels fault in small pages where they once did, so whole huge pages get new address space.
	if !ok && size%mem.HugePageSize != 0 && convert(max(size, regionSize/2), k) {
		x, ok = takeFree(size, k)
	}
	least, region := roundUp(size, mem.HugePageSize), regionSize
	if mem.Race && k&unwatched == 0 {
		region = goRegionSize
	}
	for region < least { // so that slowly growing requests can reuse it
		region *= 2
	}
	for !ok && (addRegion(region, k) || least < region && addRegion(least, k)) {
		x, ok = takeFree(size, k)
	}
	if !ok {
		if x, ok = takeFree(size, k^huge); !ok {
			return x, report.ErrNoMemory
		}
	}
	if k&unwatched == 0 {
		mem.RaceAcquire(x.start, x.size)
	}
	return x, nil
}

func takeFree(size int, k kind) (x extent, ok bool) {
	pages.Lock()
	defer pages.Unlock()
	for i, x := range slices.Backward(pages.warm) {
		if x.size == size && x.kind == k && (size%mem.HugePageSize != 0 || x.start%mem.HugePageSize == 0) {
			pages.warm = slices.Delete(pages.warm, i, i+1)
			pages.warmSize -= size
			pages.held += size
			return x, true
		}
	}
	x, ok = pages.cold[k].take(size)
	pages.held += x.size
	return x, ok
}

func addRegion(size int, k kind) bool {
	start := vm.Map(size, mem.HugePageSize)
	if start == 0 || (start+uintptr(size))>>mem.AddressBits != 0 {
		return false
	}
	x := extent{start: start, size: size, kind: k}
	if k&unwatched == 0 {
		if watched := mem.GoRegion(size); watched != 0 { // the mapping, left untouched, has shown that there is room
			x.start = watched
			if vm.Release(mem.Bytes(watched, size), k&huge != 0) != vm.Zeroed {
				x.dirty = size
			}
		}
	}
	pages.Lock()
	pages.mapped += size
	pages.Unlock()
	addCold(x)
	return true
}

func addCold(x extent) {
	vm.Advise(x.start, x.size, x.kind&huge != 0)
	pages.Lock()
	defer pages.Unlock()
	pages.cold[x.kind].add(x)
}

// convert gives kind k to size cold bytes or more that have the other advice.
func convert(size int, k kind) bool {
	pages.Lock()
	x, ok := pages.cold[k^huge].take(roundUp(size, mem.HugePageSize))
	pages.Unlock()
	if ok {
		x.kind = k
		addCold(x)
	}
	return ok
}

// extendPages lengthens x to size bytes, if the pages after it are cold.
func extendPages(x *extent, size int) bool {
	defer mem.Changed()
	pages.Lock()
	defer pages.Unlock()
	next, ok := pages.cold[x.kind].takeAt(x.end(), size-x.size)
	mem.RaceAcquire(next.start, next.size)
	*x = x.join(next)
	pages.held += next.size
	return ok
}

// givePages takes an extent back, and may keep it warm.
func givePages(x extent) {
	mem.RaceRelease(x.start, x.size)
	if x.size > maxWarm {
		releasePages(x)
		return
	}
	pages.Lock()
	pages.held -= x.size
	pages.warmSize += x.size
	pages.warm = append(pages.warm, x)
	pages.Unlock()
	shrinkWarm(maxWarm)
}

// releasePages takes an extent back, and lowers resident memory at once.
func releasePages(x extent) {
	pages.Lock()
	pages.held -= x.size
	makeCold(x)
	pages.Unlock()
	mem.Changed()
}

// shrinkWarm releases the oldest warm extents until keep bytes are left. Extents that others give
// back meanwhile do not prolong it.
func shrinkWarm(keep int) {
	pages.Lock()
	for n := len(pages.warm); n > 0 && pages.warmSize > keep; n-- {
		x := pages.warm[0]
		pages.warm = pages.warm[1:]
		pages.warmSize -= x.size
		makeCold(x)
	}
	pages.Unlock()
	mem.Changed()
}

// makeCold is called with the lock held, and drops it meanwhile.
func makeCold(x extent) {
	// The system's pages are resident as a whole, so the free rest of those at either end goes too.
	cold, unit := &pages.cold[x.kind], vm.PageSize
	if x.kind&huge != 0 {
		unit = mem.HugePageSize
	}
	if before, ok := cold.takeAt(roundDown(x.start, unit), int(x.start%unit)); ok {
		x = before.join(x)
	}
	after, _ := cold.takeAt(x.end(), int(-x.end()%unit))
	x = x.join(after)

	pages.Unlock()
	outcome := vm.Release(mem.Bytes(x.start, x.size), x.kind&huge != 0)
	pages.Lock()
	switch outcome {
	case vm.Lost:
		pages.mapped -= x.size
		return
	case vm.Zeroed:
		x.dirty = 0
	case vm.Dirty:
		x.dirty = x.size
	}
	cold.add(x)
}

// CheckPages validates the page cache. No allocator may be running.
func CheckPages() error {
	pages.Lock()
	defer pages.Unlock()
	cold := 0
	for k, s := range pages.cold {
		for i, x := range s {
			if cold += x.size; x.size <= 0 || x.kind != kind(k) || i > 0 && s[i-1].end() >= x.start {
				return errors.New("broken invariant: a cold extent is out of place")
			}
		}
	}
	return invariant(pages.mapped == pages.held+pages.warmSize+cold && pages.warmSize == sizeOf(pages.warm), "the pages add up")
}

func sizeOf(extents []extent) (size int) {
	for _, x := range extents {
		size += x.size
	}
	return size
}

func invariant(holds bool, text string) error {
	if holds {
		return nil
	}
	return errors.New("broken invariant: " + text)
}
