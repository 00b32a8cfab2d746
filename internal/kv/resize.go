package kv

import (
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// minShardSegments is the least that a shard works with while a store shrinks: 512 KiB.
const minShardSegments = 32

// margin is what only cleaning may take: one move, and the logs that open a segment before they have freed one.
func (l *layout) margin() int { return logs.MoveSegments + 1 + len(l.shards)/2 }

func (st *Store) setLimit(segments int) { st.space.SetLimit(segments, st.layout.Load().margin()) }

// lowerLimit first has the system supply the margin, which it may not under the new limit. Without free
// segments, a shrink could not compact, and would evict.
func (st *Store) lowerLimit(segments int) {
	var local space.LocalList
	if _, used, _ := st.space.Count(); used > 0 {
		_ = st.space.Borrow(&local, st.layout.Load().margin()) // as far as it can
	}
	st.setLimit(segments)
	st.space.FreeAll(&local)
}

// changeLayout publishes a changed layout, once no Set is making room by the old one.
func (st *Store) changeLayout(change func(*layout)) {
	st.roomMu.Lock()
	defer st.roomMu.Unlock()
	l := *st.layout.Load()
	change(&l)
	st.layout.Store(&l)
}

// Resize changes the cap. It leaves the shards alone unless their number is off by more than a factor
// of two. Only in that case do lookups wait.
func (st *Store) Resize(maxBytes int64) error {
	err := report.ErrClosed
	st.whileOpen(func() {
		switch err = checkMaxBytes(maxBytes); {
		case err != nil:
		case maxBytes < st.layout.Load().maxBytes:
			st.shrink(maxBytes)
		default:
			err = st.grow(maxBytes)
		}
	})
	return err
}

func (st *Store) grow(maxBytes int64) error {
	before, limit := st.layout.Load(), segmentsIn(maxBytes)
	st.changeLayout(func(l *layout) {
		l.maxBytes, l.maxValue = maxBytes, maxValue(maxBytes)
		l.global.Resize(maxBytes)
		defer l.lockAll()()
		st.space.Extend(limit)
	})
	st.setLimit(limit)
	if want := shardsFor(maxBytes); want > 2*len(before.shards) {
		if err := st.prepareReshard(want); err != nil {
			st.shrink(before.maxBytes)
			return err
		}
		st.reshard(want)
		st.setLimit(limit)
	}
	return nil
}

// shrink evicts what will not fit, moves the rest out of the surplus extents, and releases them. Sets go
// on beside it, and each makes its own room.
func (st *Store) shrink(maxBytes int64) {
	limit := segmentsIn(maxBytes)
	st.changeLayout(func(l *layout) {
		l.maxValue = maxValue(maxBytes)
		l.global.Resize(maxBytes)
	})
	st.evictLongerThan(maxValue(maxBytes)) // first, or all older entries would go before them
	if l, want := st.layout.Load(), shardsFor(maxBytes); 2*want < len(l.shards) {
		st.evictTo(max(limit, min(len(l.shards)*minShardSegments, segmentsIn(l.maxBytes))), true)
		st.reshard(want)
	}

	st.lowerLimit(limit) // so that no extent is added
	surplus, kept := st.space.Surplus(limit)
	if len(surplus) > 0 {
		st.evictTo(kept, true)
	}
	for _, number := range surplus {
		st.space.SetDraining(number, true)
	}
	// A large entry needs room for a second copy. Each call frees one more segment, until none is in use.
	st.release(surplus, func() bool {
		kept--
		st.evictTo(kept, true)
		return true
	})
	st.setLimit(limit)
	st.forgetRewrites(maxBytes)
	st.changeLayout(func(l *layout) {
		l.maxBytes = maxBytes
		l.global.ForgetWrites()
	})
}

// evictLongerThan evicts the values that are longer than a limit. Each runs from one segment into the next.
func (st *Store) evictLongerThan(limit int) {
	for number := range st.space.Extents() {
		st.eachSegment(number, space.ForLog, func(s *shard, id space.ID, _ *job) {
			if e, ok := s.logs.Spilled(id, limit); ok && e.ValueLen > limit {
				hash := s.hasher.HashOf(s.space.Memory, &e)
				s.drop(&found{e, hash, s.index.PageFor(hash).SlotOf(e.At)})
				s.evictions++
			}
		})
	}
}

// forgetRewrites takes the mark of a rewrite off every entry, once the cap has fallen to a quarter, at once
// or in steps. What is left may all have been rewritten in one period of the old cap, and would all seem recent
// when that stamp comes round.
func (st *Store) forgetRewrites(maxBytes int64) {
	if st.largestCap = max(st.largestCap, st.layout.Load().maxBytes); maxBytes > st.largestCap/4 {
		return
	}
	st.largestCap = maxBytes
	for number := range st.space.Extents() {
		st.eachSegment(number, space.ForLog, func(s *shard, id space.ID, _ *job) {
			for e := range s.logs.All(id) {
				e.SetStamp(e.Stamp())
			}
		})
	}
}
