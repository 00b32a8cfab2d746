package engine

import (
	"errors"
	"runtime"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// shardsFor gives each shard at least 2 MiB, of which its half-filled segments waste 1% at most.
func shardsFor(maxBytes int64) int {
	n := 160
	for n > 1 && maxBytes < int64(n)*2<<20 {
		n /= 2
	}
	return n
}

// minShardSegments is the least that a shard works with while a cache shrinks: 512 KiB.
const minShardSegments = 32

// margin is what only cleaning may take: one move, and the logs that open a segment before they have freed one.
func (l *layout) margin() int { return logs.MoveSegments + 1 + len(l.Shards)/2 }

func (e *Engine) setLimit(segments int) { e.space.SetLimit(segments, e.layout.Load().margin()) }

// lowerLimit first has the system supply the margin, which it may not under the new limit. Without free
// segments, a shrink could not compact, and would evict.
func (e *Engine) lowerLimit(segments int) {
	var hand space.Hand
	if _, used, _ := e.space.Count(); used > 0 {
		_ = e.space.Borrow(&hand, e.layout.Load().margin()) // as far as it can
	}
	e.setLimit(segments)
	e.space.Give(&hand)
}

// relayout publishes a changed layout, once no Set is making room by the old one.
func (e *Engine) relayout(change func(*layout)) {
	e.gate.Lock()
	defer e.gate.Unlock()
	l := *e.layout.Load()
	change(&l)
	e.layout.Store(&l)
}

// Resize changes the cap. It leaves the shards alone unless their number is off by more than a factor
// of two, and then only it makes lookups wait.
func (e *Engine) Resize(maxBytes int64) error {
	e.tidying.Lock()
	defer e.tidying.Unlock()
	if e.closed.Load() {
		return report.ErrClosed
	}
	if err := checkMaxBytes(maxBytes); err != nil {
		return err
	}
	before := e.layout.Load()
	if maxBytes < before.maxBytes {
		e.shrink(maxBytes)
		return nil
	}
	e.relayout(func(l *layout) {
		l.maxBytes, l.maxValue = maxBytes, maxValue(maxBytes)
		l.Board.Resize(maxBytes)
		l.Exclusively(func() { e.space.Extend(segmentsIn(maxBytes)) })
	})
	e.setLimit(segmentsIn(maxBytes))
	if want := shardsFor(maxBytes); want > 2*len(before.Shards) {
		if err := e.prepareReshard(want); err != nil {
			e.shrink(before.maxBytes)
			return err
		}
		e.reshard(want)
		e.setLimit(segmentsIn(maxBytes))
	}
	return nil
}

// prepareReshard finds the room that reshard will need, so that it has to drop nothing: a page and two
// open segments for each shard, and an index that may be twice as large. If the cap has grown by less than
// that, the policy picks what goes.
func (e *Engine) prepareReshard(n int) error {
	entries := int(e.Count().Entries)
	if entries == 0 {
		return nil
	}
	var hand space.Hand
	need := 3*n + logs.MoveSegments + entries/index.SplitAt
	err := e.space.Borrow(&hand, need)
	e.space.Give(&hand)
	if err != nil && !errors.Is(err, space.ErrFull) {
		return err
	}
	e.evictTo(segmentsIn(e.MaxBytes())-need, false)
	return nil
}

// reshard happens only between sizes of which one is below 320 MiB, so it moves no more than that.
func (e *Engine) reshard(n int) {
	e.relayout(func(l *layout) {
		heirs := shard.NewGroup(e.space, &e.Hasher, n, l.Board.Capacity())
		l.Bequeath(heirs)
		l.Group = *heirs
	})
}

// shrink evicts what will not fit, moves the rest out of the surplus extents, and releases them. Sets go
// on beside it, and each makes its own room.
func (e *Engine) shrink(maxBytes int64) {
	limit := segmentsIn(maxBytes)
	e.relayout(func(l *layout) {
		l.maxValue = maxValue(maxBytes)
		l.Board.Resize(maxBytes)
	})
	// Values that Set would now refuse go first, or all older entries would.
	for number := range e.space.Extents() {
		e.visit(number, func(s *shard.Shard, id space.ID) { s.EvictLonger(id, maxValue(maxBytes)) })
	}
	if have, want := len(e.layout.Load().Shards), shardsFor(maxBytes); 2*want < have {
		e.evictTo(max(limit, min(have*minShardSegments, segmentsIn(e.layout.Load().maxBytes))), true)
		e.reshard(want)
	}

	e.lowerLimit(limit) // so that no extent is added
	surplus, kept := e.space.Surplus(limit)
	if len(surplus) > 0 {
		e.evictTo(kept, true)
	}
	for _, number := range surplus {
		e.space.Retire(number, true)
	}
	// A large entry needs room for a second copy. Each call frees one more segment, until none is in use.
	e.release(surplus, func() bool {
		kept--
		e.evictTo(kept, true)
		return true
	})
	e.setLimit(limit)
	e.forgetRewrites(maxBytes)
	e.relayout(func(l *layout) {
		l.maxBytes = maxBytes
		l.Board.ForgetWrites()
	})
}

// forgetRewrites is for a cap that has fallen to a quarter, at once or in steps. What is left may all have
// been rewritten in one period of the old cap, and would all seem recent when that stamp comes round.
func (e *Engine) forgetRewrites(maxBytes int64) {
	if e.largestCap = max(e.largestCap, e.MaxBytes()); maxBytes > e.largestCap/4 {
		return
	}
	e.largestCap = maxBytes
	for number := range e.space.Extents() {
		e.visit(number, (*shard.Shard).ForgetRewrites)
	}
}

// visit calls f with each segment of an extent that has an owner.
func (e *Engine) visit(number int, f func(*shard.Shard, space.ID)) {
	shards := e.layout.Load().Shards
	for id := range e.space.SegmentsOf(number) {
		if owner := e.space.OwnerOf(id); owner != 0 {
			f(&shards[owner.Shard()], id)
		}
	}
}

// release empties retiring extents and returns them to the system, in order. When there is no room to move
// to, it calls makeRoom, and if that returns false it keeps the rest. makeRoom must make room in the end.
//
// A retiring extent hands out no segment, but a Set may have one in hand, and fill it behind the first
// pass. So later passes shut those Sets out, and then only a write that holds its shard can be in the way.
func (e *Engine) release(numbers []int, makeRoom func() bool) {
	for _, number := range numbers {
		defer e.space.Retire(number, false)
	}
	for _, number := range numbers {
		for alone := false; !e.space.Release(number); runtime.Gosched() {
			room := e.evacuate(number, alone)
			if !room && !makeRoom() {
				return
			}
			alone = room
		}
	}
}

// evacuate moves what is in an extent elsewhere, and reports whether there was room.
func (e *Engine) evacuate(number int, alone bool) bool {
	if alone {
		e.gate.Lock()
		defer e.gate.Unlock()
	}
	room := true
	e.visit(number, func(s *shard.Shard, id space.ID) { room = room && s.Evacuate(id) })
	return room
}
