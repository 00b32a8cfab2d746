package engine

import (
	"runtime"
	"sync/atomic"

	"github.com/arena/arena/internal/sys"
)

// A tally counts hits and misses exactly, in a cell for each processor, so that a lookup writes nothing
// that another core uses. The first cell is shared by any processors that are added later.
type tally []struct {
	hits, misses int64
	_            [112]byte // adjacent cache lines are fetched in pairs
}

func newTally() tally { return make(tally, 1+max(runtime.GOMAXPROCS(0), runtime.NumCPU())) }

// add needs no atomic instruction, which would wait for the lookup's memory misses: only the goroutine
// that is pinned to a processor writes its cell. The race detector cannot see that.
//
//go:norace
func (t tally) add(hit bool) {
	switch i := 1 + sys.Pin(); {
	case i < len(t) && hit:
		t[i].hits++
	case i < len(t):
		t[i].misses++
	case hit:
		atomic.AddInt64(&t[0].hits, 1)
	default:
		atomic.AddInt64(&t[0].misses, 1)
	}
	sys.Unpin()
}

func (t tally) sum() (hits, misses int64) {
	for i := range t {
		hits += atomic.LoadInt64(&t[i].hits)
		misses += atomic.LoadInt64(&t[i].misses)
	}
	return hits, misses
}
