package kv

import (
	"runtime"

	"github.com/arena/arena/internal/kv/space"
)

// Release moves what is in some extents to others, and returns them to the system, in order. It reports false, and
// keeps the rest, when there is no room to move to. The caller holds ResizeMu.
//
// A write may have taken a segment of an extent before that, and may fill it behind the first pass. Release goes round
// again until such writes have ended, and a draining extent gives no segment to later ones.
func (st *Store) Release(numbers ...int) bool {
	for _, number := range numbers {
		st.Space.SetDraining(number, true)
		defer st.Space.SetDraining(number, false)
	}
	for _, number := range numbers {
		for room := true; !st.Space.Release(number); runtime.Gosched() {
			st.EachSegment(number, space.ForLog|space.ForIndex, func(s *Shard, id space.ID, local *space.LocalList) {
				room = room && s.Relocate(id, local)
			})
			if !room {
				return false
			}
		}
	}
	return true
}

// Relocate copies one of the shard's segments as it is to a free one, and reports whether there was any.
func (s *Shard) Relocate(id space.ID, local *space.LocalList) bool {
	if s.Space.Borrow(local, 1) != nil {
		return false
	}
	s.Seq.Begin()
	defer s.Seq.End()
	if s.Owns(id, space.ForIndex) {
		s.Index.Relocate(id, local)
		return true
	}
	to := s.Logs.Relocate(id, local)
	for e := range s.Logs.All(to) {
		if e.At.Segment() == to {
			s.Index.PageFor(s.Hasher.HashOf(s.Space.Memory, e)).SlotOf(id.At(e.At.Offset())).Point(e.At)
		}
	}
	return true
}

// EachSegment calls f with each segment of an extent that has one of the given uses, as LockAndRun does. It holds a
// lock for one segment at a time. The caller holds ResizeMu.
func (st *Store) EachSegment(number int, uses space.Owner, f func(*Shard, space.ID, *space.LocalList)) {
	for id := range st.Space.SegmentsOf(number) {
		if owner := st.Space.OwnerOf(id); owner&uses != 0 {
			s := st.Shards().List[owner.Shard()]
			s.LockAndRun(func(local *space.LocalList) {
				if st.Space.OwnerOf(id) == owner {
					f(s, id, local)
				}
			})
		}
	}
}
