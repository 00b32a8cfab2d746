package fallback

import (
	"errors"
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

// pages is the fallback's page cache. Under its lock, the only system calls are the advice in zone.go.
//
//	mapped == held + warm.size + cold.size + what is being released
//	warm.size <= maxWarm, once every give has returned
var pages struct {
	sync.Mutex
	warm, cold   freeSet
	mapped, held int
}

// Totals are the page cache's counters: address space, what allocators hold, and the warm spans.
func Totals() (mapped, held, warm int64) {
	pages.Lock()
	defer pages.Unlock()
	return int64(pages.mapped), int64(pages.held), int64(pages.warm.size)
}

// Trim returns the warm spans to the system.
func Trim() { shrinkWarm(0) }

// takePages finds size bytes, a whole number of pages. From a huge page on, their kind is huge.
func takePages(size int, k kind) (extent, error) {
	defer mem.Changed()
	if size >= mem.HugePageSize {
		k |= huge
	}
	if !vm.HasHugePages { // so that any free pages can serve any request
		k &^= huge
	}
	x := takeFree(size, k)
	if x.size == 0 {
		shrinkWarm(0) // warm extents may be all that keeps cold ones from merging
		x = takeFree(size, k)
	}
	// Some kernels fault in small pages where they once did, so whole huge pages get new address space.
	if x.size == 0 && size%mem.HugePageSize != 0 && convert(max(size, regionSize/2), k) {
		x = takeFree(size, k)
	}
	for x.size == 0 && grow(roundUp(size, mem.HugePageSize), k) {
		x = takeFree(size, k)
	}
	if x.size == 0 {
		if x = takeFree(size, k^huge); x.size == 0 {
			return x, report.ErrNoMemory
		}
	}
	if k&unwatched == 0 {
		mem.RaceAcquire(x.start, x.size)
	}
	return x, nil
}

func takeFree(size int, k kind) extent {
	pages.Lock()
	defer pages.Unlock()
	x := pages.warm.take(size, k)
	if x.size == 0 {
		x = pages.cold.take(size, k)
		noteTaken(x)
	}
	pages.held += x.size
	return x
}

// grow adds a region of least bytes or more. If a free extent nearly fits, the region is half as long again.
func grow(least int, k kind) bool {
	size := regionSize
	if mem.Race && k&unwatched == 0 {
		for size = goRegionSize; size < min(least, regionSize); {
			size *= 2
		}
	}
	pages.Lock()
	nearFit := pages.cold.find(least/3*2, mem.PageSize, k)
	pages.Unlock()
	size = max(size, least, roundUp(nearFit.size/2*3, mem.HugePageSize))
	return addRegion(size, k) || least < size && addRegion(least, k)
}

func addRegion(size int, k kind) bool {
	x := extent{size: size, kind: k}
	if !vm.HasRoom(size + min(size, regionSize)/2) { // the records of small objects take up to that of Go's heap
		return false
	}
	if k&unwatched == 0 {
		x.start = mem.GoRegion(size)
	}
	if x.start == 0 {
		if x.start = vm.Map(size); x.start == 0 {
			return false
		}
	} else if vm.Release(mem.Bytes(x.start, size), false) != vm.Zeroed {
		x.dirty = size
	}
	vm.Advise(x.start, size, false)
	pages.Lock()
	defer pages.Unlock()
	pages.mapped += size
	setKind(x)
	pages.cold.add(x)
	return true
}

// convert gives kind k to size cold bytes or more that have the other advice.
func convert(size int, k kind) bool {
	pages.Lock()
	defer pages.Unlock()
	x := pages.cold.take(roundUp(size, mem.HugePageSize), k^huge)
	if x.size > 0 {
		x.kind = k
		setKind(x)
		pages.cold.add(x)
	}
	return x.size > 0
}

// freeAt returns the warm or cold extent of kind k that has address, and its set.
func freeAt(address uintptr, k kind) (extent, *freeSet) {
	if x := pages.warm.at(address, k); x.size > 0 {
		return x, &pages.warm
	}
	return pages.cold.at(address, k), &pages.cold
}

// extendPages lengthens x to size bytes, if the pages after it are free.
func extendPages(x *extent, size int) bool {
	defer mem.Changed()
	pages.Lock()
	defer pages.Unlock()
	for at := x.end(); at < x.start+uintptr(size); {
		next, _ := freeAt(at, x.kind)
		if next.size == 0 {
			return false
		}
		at = next.end()
	}
	for x.size < size {
		next, set := freeAt(x.end(), x.kind)
		if next = set.takePart(next, next.start, min(next.size, size-x.size)); set == &pages.cold {
			noteTaken(next)
		}
		mem.RaceAcquire(next.start, next.size)
		pages.held += next.size
		*x = x.join(next)
	}
	return true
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
	pages.warm.add(x)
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
	for excess := pages.warm.size - keep; excess > 0 && pages.warm.size > keep; {
		x := pages.warm.byEnd.oldest()
		pages.warm.remove(x)
		excess -= x.size
		makeCold(x)
	}
	pages.Unlock()
	mem.Changed()
}

// makeCold is called with the lock held, and drops it meanwhile.
func makeCold(x extent) {
	// The system's pages are resident as a whole, so the free rest of those at either end goes too.
	cold, unit := &pages.cold, vm.PageSize
	if x.kind&huge != 0 {
		unit = mem.HugePageSize
	}
	defer reviewEnds(x)
	first := roundDown(x.start, unit)
	if before := cold.takePart(cold.at(first, x.kind), first, int(x.start-first)); before.size > 0 {
		x = before.join(x)
	}
	x = x.join(cold.takePart(cold.at(x.end(), x.kind), x.end(), int(-x.end()%unit)))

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
	safe := true
	for x := pages.cold.after(0); x.size > 0; x = pages.cold.after(x.end()) {
		for _, address := range [...]uintptr{x.start, x.end()} {
			page := roundDown(address, mem.HugePageSize)
			safe = safe && (x.kind&huge == 0 || page == address || page == openPage || isTorn(page))
		}
	}
	return errors.Join(pages.warm.check(), pages.cold.check(), invariant(safe, "a huge page that is partly cold is torn, or open"),
		invariant(pages.mapped == pages.held+pages.warm.size+pages.cold.size, "the pages add up"))
}

func invariant(holds bool, text string) error {
	if holds {
		return nil
	}
	return errors.New("broken invariant: " + text)
}
