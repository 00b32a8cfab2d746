package kv

import (
	"errors"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
)

// prepareReshard finds the room that reshard will need, so that it has to drop nothing: a page and two
// open segments for each shard, and an index that may be twice as large. If the cap has grown by less than
// that, the policy picks what goes.
func (st *Store) prepareReshard(n int) error {
	entries := int(st.Count().Entries)
	if entries == 0 {
		return nil
	}
	var local space.LocalList
	need := 3*n + logs.MoveSegments + entries/index.SplitAt
	err := st.space.Borrow(&local, need)
	st.space.FreeAll(&local)
	if err != nil && !errors.Is(err, space.ErrFull) {
		return err
	}
	st.evictTo(segmentsIn(st.layout.Load().maxBytes)-need, false)
	return nil
}

// reshard moves every entry to n new shards, in the order of the queues. It happens only between sizes of
// which one is below 320 MiB, so it moves no more than that.
func (st *Store) reshard(n int) {
	st.changeLayout(func(l *layout) {
		defer l.lockAll()()
		var local space.LocalList
		defer st.space.FreeAll(&local)
		st.moveAll(l, n, &local)
	})
}

// moveAll gives a layout n new shards. The caller has locked the old ones.
func (st *Store) moveAll(l *layout, n int, local *space.LocalList) {
	old, next := l.shardSet, st.newShards(n, l.global.Capacity())
	next.global.ContinueFrom(old.global)
	for i := range old.shards {
		old.shards[i].forwardTo(&next, local)
	}
	for _, order := range []logs.Order{logs.Order(policy.Probation), logs.Order(policy.Main)} {
		for old.moveOldest(order, &next, local) {
		}
	}
	l.shardSet = next
}

// forwardTo sends a shard's later calls on to the next shards, which also get its counts and watches. It
// frees the index, so only the logs still know the entries.
func (s *shard) forwardTo(next *shardSet, local *space.LocalList) {
	s.seq.Begin() // and never End, which sends lookups to the lock
	s.logs.Seal(local)
	s.index.Free(local)
	s.replacedBy = next
	first := &next.shards[0]
	first.sets += s.sets
	first.evictions += s.evictions
	first.expirations += s.expirations
	for hash, w := range s.watches {
		for w != nil {
			rest := w.next
			next.shardFor(hash).addWatch(w)
			w = rest
		}
	}
}

// moveOldest moves the entries of a queue's oldest segment to the next shards, and reports whether there was one.
func (set *shardSet) moveOldest(order logs.Order, next *shardSet, local *space.LocalList) bool {
	for i := range set.global.Candidates(order, 0, logs.AnyRank) {
		s := &set.shards[i]
		id := s.logs.First(order, logs.AnyRank)
		s.logs.Claim(id)
		for e := range s.logs.All(id) {
			hash := s.hasher.HashOf(s.space.Memory, e)
			next.shardFor(hash).moveIn(s, hash, e, local)
		}
		s.logs.Unclaim(id, local)
		return true
	}
	return false
}

// moveIn takes an entry from an old shard, or evicts it if there is no room. A map has made sure that there is.
func (s *shard) moveIn(from *shard, hash uint64, e *entry.Entry, local *space.LocalList) {
	q, room := from.logs.Queue(e.At.Segment()), true
	for room && !s.index.PageFor(hash).HasRoom() {
		n := s.index.SegmentsToGrow(hash)
		if room = (n > 0 || s.owner == nil) && s.space.Borrow(local, n) == nil; room {
			s.makeSlot(hash, n, local)
		}
	}
	n := s.logs.SegmentsFor(q, e.Size())
	if !room || s.space.Borrow(local, min(n, logs.MoveSegments)) != nil {
		if s.owner != nil {
			panic("offheap: a map needs more segments for its new shards than fitShards has taken")
		}
		from.logs.Kill(e, logs.Gap, local)
		s.evictions++
		s.noteChange(hash)
		return
	}
	s.link(s.index.PageFor(hash), s.logs.Move(&from.logs, e, q, logs.Gap, local, local), e.Size())
}
