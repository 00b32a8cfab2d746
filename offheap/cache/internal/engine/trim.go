package engine

import (
	"math"

	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

// Trim drops expired entries, packs the rest, and releases the extents that this leaves needless.
func (e *Engine) Trim() {
	for number := 0; e.step(func() bool {
		e.visit(number, (*shard.Shard).Pack)
		return number+1 < e.space.Extents()
	}); number++ {
	}
	e.step(func() bool {
		for i, shards := 0, e.layout.Load().Shards; i < len(shards); i++ {
			shards[i].FreeIfEmpty()
		}
		return false
	})
	// Sets beside it may take extents as fast as it releases them, so it goes on only while Held falls.
	for most := math.MaxInt; e.step(func() bool {
		held, _, _ := e.space.Count()
		if held >= most {
			return false
		}
		most = held
		e.release(e.space.RetireNeedless(logs.MoveSegments), func() bool { return false })
		return true
	}); {
	}
}

// step runs a part of a Trim unless the cache is closed, and returns whether there is more to do. A
// Resize, Clear or Close may come between two steps.
func (e *Engine) step(f func() bool) bool {
	e.tidying.Lock()
	defer e.tidying.Unlock()
	return !e.closed.Load() && f()
}
