package shard

import (
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// What Resize and Trim do to a shard. Each call holds the lock for one segment, which may no longer be
// this shard's when it gets there.

// tidy runs f under the lock, and frees the segments that it leaves in its job.
func (s *Shard) tidy(f func(job *Job)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var job Job
	f(&job)
	s.space.Give(&job.Hand)
}

// Evacuate moves what is in a segment elsewhere. It returns false if there is no room to.
func (s *Shard) Evacuate(id space.ID) (ok bool) {
	s.tidy(func(job *Job) {
		switch {
		case s.owns(id, space.ForLog):
			ok = s.clean(id, evacuate, job)
		case !s.owns(id, space.ForIndex):
			ok = true
		case s.space.Borrow(&job.Hand, 1) == nil:
			s.seq.Begin()
			s.index.Relocate(id, &job.Hand)
			s.seq.End()
			ok = true
		}
	})
	return ok
}

// Pack drops a segment's expired entries, and moves the others if that leaves it sparse.
func (s *Shard) Pack(id space.ID) {
	s.tidy(func(job *Job) {
		if !s.owns(id, space.ForLog) {
			return
		}
		expired := false
		for e := range s.logs.All(id) {
			expired = expired || e.Expired()
		}
		if expired && s.clean(id, sweep, job) {
			return
		}
		if s.logs.Sparse(id) {
			s.clean(id, compact, job)
		}
	})
}

// ForgetRewrites takes the mark of a rewrite off a segment's entries.
func (s *Shard) ForgetRewrites(id space.ID) {
	s.tidy(func(*Job) {
		if !s.owns(id, space.ForLog) {
			return
		}
		for e := range s.logs.All(id) {
			e.SetStamp(e.Stamp(), false)
		}
	})
}

// EvictLonger evicts the entry that runs into a segment, if its value is longer than a limit.
func (s *Shard) EvictLonger(id space.ID, limit int) {
	s.tidy(func(*Job) {
		if !s.owns(id, space.ForLog) {
			return
		}
		if e, ok := s.logs.Carried(id, limit); ok && e.ValueLen > limit {
			hash := s.hasher.HashOf(s.space.Memory, &e)
			s.drop(&found{e, hash, s.index.Home(hash).SlotOf(e.At)})
			s.evictions++
		}
	})
}

// Seal queues the open segments, so that they can be evicted.
func (s *Shard) Seal() { s.tidy(func(job *Job) { s.logs.Seal(&job.Hand) }) }

// FreeIfEmpty gives up the segments that a shard without entries still has.
func (s *Shard) FreeIfEmpty() {
	s.tidy(func(job *Job) {
		if s.entries == 0 {
			s.seq.Begin()
			s.logs.Seal(&job.Hand)
			s.index.Free(&job.Hand)
			s.seq.End()
		}
	})
}

// adopt moves in an entry of an old shard, or evicts it if there is no room.
func (s *Shard) adopt(from *Shard, hash uint64, e *entry.Entry, hand *space.Hand) {
	q, room := from.logs.Queue(e.At.Segment()), true
	for room && !s.index.Home(hash).HasRoom() {
		n := s.index.SegmentsToGrow(hash)
		if room = s.space.Borrow(hand, n) == nil; room {
			s.makeSlot(hash, n, hand)
		}
	}
	n := s.logs.SegmentsFor(q, e.Size())
	if !room || s.space.Borrow(hand, min(n, logs.MoveSegments)) != nil {
		from.logs.Kill(e, logs.Gap, hand)
		s.evictions++
		s.changed(hash)
		return
	}
	s.link(s.index.Home(hash), s.logs.Move(&from.logs, e, q, logs.Gap, hand, hand), e.Size())
}
