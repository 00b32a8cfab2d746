package kv

import (
	"runtime"

	"github.com/arena/arena/internal/kv/space"
)

// lockAndRun runs f under the shard's lock, and frees the segments that it leaves in its job.
func (s *shard) lockAndRun(f func(*shard, *job)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var j job
	f(s, &j)
	s.space.FreeAll(&j.local)
}

// eachSegment calls f with each segment of an extent that has one of the given uses, under its shard's lock.
// It holds a lock for one segment at a time.
func (st *Store) eachSegment(number int, uses space.Owner, f func(*shard, space.ID, *job)) {
	shards := st.layout.Load().shards
	for id := range st.space.SegmentsOf(number) {
		if owner := st.space.OwnerOf(id); owner&uses != 0 {
			shards[owner.Shard()].lockAndRun(func(s *shard, j *job) {
				if st.space.OwnerOf(id) == owner {
					f(s, id, j)
				}
			})
		}
	}
}

// release empties draining extents and returns them to the system, in order. When there is no room to move
// to, it calls onNoRoom, and if that returns false it keeps the rest, and returns false. onNoRoom must make room
// in the end.
//
// A draining extent hands out no segment, but a Set may have one already, and fill it behind the first
// pass. So later passes shut those Sets out, and then only a write that holds its shard can be in the way.
func (st *Store) release(numbers []int, onNoRoom func() bool) bool {
	for _, number := range numbers {
		defer st.space.SetDraining(number, false)
	}
	for _, number := range numbers {
		for alone := false; !st.space.Release(number); runtime.Gosched() {
			room := st.evacuate(number, alone)
			if !room && !onNoRoom() {
				return false
			}
			alone = room
		}
	}
	return true
}

// evacuate moves what is in an extent elsewhere, and reports whether there was room.
func (st *Store) evacuate(number int, alone bool) bool {
	if alone {
		st.roomMu.Lock()
		defer st.roomMu.Unlock()
	}
	room := true
	st.eachSegment(number, space.ForLog|space.ForIndex, func(s *shard, id space.ID, j *job) {
		room = room && s.evacuate(id, j)
	})
	return room
}

func (s *shard) evacuate(id space.ID, j *job) bool {
	inLog := s.owns(id, space.ForLog)
	if inLog && s.owner == nil {
		return s.clean(id, evacuate, j)
	}
	if s.space.Borrow(&j.local, 1) != nil {
		return false
	}
	s.seq.Begin()
	defer s.seq.End()
	if !inLog {
		s.index.Relocate(id, &j.local)
		return true
	}
	// A map cannot evict to make room for a second copy of a long entry, so it moves the segment as it is.
	to := s.logs.Relocate(id, &j.local)
	for e := range s.logs.All(to) {
		if e.At.Segment() == to {
			s.index.PageFor(s.hasher.HashOf(s.space.Memory, e)).SlotOf(id.At(e.At.Offset())).Point(e.At)
		}
	}
	return true
}
