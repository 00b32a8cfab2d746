package evict

import (
	"runtime"
	"sync/atomic"

	"github.com/arena/arena/internal/sys"
)

// lookupCounts counts hits and misses exactly, in a cell for each processor, so that a lookup writes nothing
// that another core uses. The first cell is shared by any processors that are added later.
type lookupCounts []struct {
	hits, misses int64
	_            [112]byte // adjacent cache lines are fetched in pairs
}

func newLookupCounts() lookupCounts {
	return make(lookupCounts, 1+max(runtime.GOMAXPROCS(0), runtime.NumCPU()))
}

// CountLookup counts a hit or a miss. It needs no atomic instruction, which would wait for the lookup's
// memory misses: only the goroutine that is pinned to a processor writes its cell. The race detector cannot
// see that.
//
//go:norace
func (c *Cache) CountLookup(hit bool) {
	if c == nil {
		return
	}
	switch cells, i := c.lookups, 1+sys.Pin(); {
	case i < len(cells) && hit:
		cells[i].hits++
	case i < len(cells):
		cells[i].misses++
	case hit:
		atomic.AddInt64(&cells[0].hits, 1)
	default:
		atomic.AddInt64(&cells[0].misses, 1)
	}
	sys.Unpin()
}

func (cells lookupCounts) sum() (hits, misses int64) {
	for i := range cells {
		hits += atomic.LoadInt64(&cells[i].hits)
		misses += atomic.LoadInt64(&cells[i].misses)
	}
	return hits, misses
}
