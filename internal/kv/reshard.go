package kv

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// Reshard moves every entry to new shards, in the order of the queues, and into index pages of up to pageKeys keys.
// It takes segments from the local list, and then from the space. If there is no room for an entry, noRoom must
// remove it from its old shard.
//
// The caller holds ResizeMu and the locks of the old shards. Lookups wait for those until it unlocks them.
func (st *Store) Reshard(next *Shards, pageKeys int, local *space.LocalList, noRoom func(*Shard, Found)) {
	old := st.Shards()
	st.initShards(next)
	for _, s := range old.List {
		s.Seq.Begin() // and never End, which sends lookups to the lock
		s.Logs.Seal(local)
		s.Index.Free(local) // so only the logs still know the entries
		s.Retired = true
	}
	for _, order := range []logs.Order{logs.Order(logs.Probation), logs.Order(logs.Main)} {
		for s := old.withOldest(order); s != nil; s = old.withOldest(order) {
			id := s.Logs.First(order, logs.AnyRank)
			s.Logs.Claim(id)
			for e := range s.Logs.All(id) {
				if hash := st.HashOf(st.Space.Memory, e); !next.For(hash).moveIn(s, hash, e, pageKeys, local) {
					noRoom(s, Found{Entry: *e, Hash: hash})
				}
			}
			s.Logs.Unclaim(id, local)
		}
	}
	st.shards.Store(next)
}

// withOldest returns a shard that has one of the oldest segments of a queue, or nil if that is empty.
func (set *Shards) withOldest(order logs.Order) *Shard {
	for i := range set.Global.Candidates(order, 0, logs.AnyRank) {
		return set.List[i]
	}
	return nil
}

// moveIn takes an entry from an old shard, and reports whether there was room.
func (s *Shard) moveIn(from *Shard, hash uint64, e *entry.Entry, pageKeys int, local *space.LocalList) bool {
	for !s.Index.PageFor(hash).HasRoom(pageKeys) {
		if n := s.Index.SegmentsToGrow(hash); n == 0 || s.Space.Borrow(local, n) != nil {
			return false
		}
		s.Split(hash, local)
	}
	q := from.Logs.Queue(e.At.Segment())
	if s.Space.Borrow(local, min(s.Logs.SegmentsFor(q, e.Size()), logs.MoveSegments)) != nil {
		return false
	}
	s.link(s.Index.PageFor(hash), s.Logs.Move(&from.Logs, e, q, logs.Gap, local), e.Size())
	return true
}
