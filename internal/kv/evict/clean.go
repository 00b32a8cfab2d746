package evict

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/evict/policy"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A cleanMode says what cleaning a segment does with its entries. All expel the expired ones.
type cleanMode uint8

const (
	sweep   cleanMode = iota // leave the others where they are
	compact                  // move the others to the end of their queue
	evict                    // move those that the policy keeps to the main queue, and expel the rest
)

// A cleaning is the work on one segment.
type cleaning struct {
	allowance // the job's, as it was at the start
	mode      cleanMode
	queue     policy.Queue
	epoch     policy.Epoch
	leave     logs.DeadBytes // whether the bytes that an entry leaves count as garbage
	local     *space.LocalList
	kept      int // about the bytes that it moved

	now         entry.Stamp
	young       bool // the segment is open, or has joined its queue within the last sixteenth of the cap
	keepsRecent bool
}

// recent reports whether an entry was written too lately to be evicted. recent.go says how that is known.
func (c *cleaning) recent(f *kv.Found) bool {
	return c.keepsRecent && (c.young || f.Rewritten()) && f.Stamp().Recent(c.now)
}

// restamp readies an entry for a young segment, where its stamp alone will tell whether it is recent.
func (c *cleaning) restamp(f *kv.Found) {
	stamp := c.now - 2 // the stamp that will take longest to look recent again
	if c.recent(f) {
		stamp = f.Stamp()
	}
	f.SetStamp(stamp)
}

// clean moves or expels the entries of a segment, and reports whether that emptied it.
func (s *shard) clean(id space.ID, mode cleanMode, j *job) (emptied bool) {
	s.Logs.Claim(id)
	c := cleaning{
		allowance: j.allowance, mode: mode, queue: s.Logs.Queue(id), epoch: s.Logs.Epoch(id), leave: logs.Garbage, local: &j.local,
		now: s.global.stamp(), young: s.Logs.Rank(id) > s.global.maxOldRank(), keepsRecent: j.keepsRecent(),
	}
	if mode == evict || mode == compact && !j.followsGarbage() {
		c.leave = logs.Gap
	}
	s.Clean(id, mode == sweep, func(f kv.Found) { s.cleanEntry(&f, &c, j.gone) })

	left := s.Logs.Live(id)
	switch mode {
	case sweep:
		s.Logs.PlanSweep(id)
		j.addSwept(left)
	case compact:
		j.addSwept(c.kept/2 + space.SegmentSize*min(left, 1)) // what is left had no room to move to
	case evict:
		j.moved += min(c.kept, 2*space.SegmentSize) // or one large entry would spend all of the allowance
		defer s.syncPolicy()
	}
	s.Logs.Unclaim(id, c.local)
	return left == 0
}

// An entry this large is not copied to the main queue: its segments go there as they are. Whatever
// shares the first and the last of them is a fifth of its size at most.
const requeueFrom = 10 * space.SegmentSize

// cleanEntry moves or expels one entry. As a field of the cleaning, the notices would escape to the Go heap.
func (s *shard) cleanEntry(f *kv.Found, c *cleaning, gone *notices) {
	page := s.Locate(f)
	switch {
	case f.Expired():
		s.expel(f, expired, page, c.leave, c.local, gone)
		return
	case c.mode != evict:
		s.move(f, c.queue, c)
		return
	}

	reads, keep := uint8(0), false
	if !c.ignoresReads() {
		reads, keep = s.policy.Keep(c.queue, f.Reads(), f.Size())
	}
	if !keep && (c.evictsAll() || !c.recent(f) && !s.watched(f.Hash)) {
		s.policy.Evicted(page.Ghosts(), f.Hash, c.queue, c.epoch, f.Size())
		s.expel(f, evicted, page, c.leave, c.local, gone)
		return
	}
	f.SetReads(reads)
	if f.Size() >= requeueFrom || !s.move(f, policy.Main, c) {
		c.restamp(f)
		s.Logs.Requeue(&f.Entry, c.local)
		c.kept += space.SegmentSize
	}
}

// move does nothing, and returns false, if segments are short.
func (s *shard) move(f *kv.Found, q policy.Queue, c *cleaning) bool {
	if s.Space.Borrow(c.local, min(s.Logs.SegmentsFor(q, f.Size()), logs.MoveSegments)) != nil {
		return false
	}
	c.restamp(f)
	s.Move(f, q, c.leave, c.local)
	c.kept += f.Size()
	return true
}

// pack is Trim's cleaning. It expels a segment's expired entries, and moves the others if that leaves it sparse.
func (s *shard) pack(id space.ID, gone *notices) {
	j := job{gone: gone}
	defer s.Space.FreeAll(&j.local)
	someExpired := false
	for e := range s.Logs.All(id) {
		someExpired = someExpired || e.Expired()
	}
	if emptied := someExpired && s.clean(id, sweep, &j); !emptied && s.Logs.Sparse(id) {
		s.clean(id, compact, &j)
	}
}
