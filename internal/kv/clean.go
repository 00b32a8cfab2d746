package kv

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// A cleanMode says what cleaning a segment does with its entries. All drop the expired ones.
type cleanMode uint8

const (
	sweep    cleanMode = iota // leave the others where they are
	compact                   // move the others to the end of their queue
	evacuate                  // the same, but never into a segment that was just emptied
	evict                     // move those that the policy keeps to the main queue, and drop the rest
)

// cleanBatch entries are hashed before the first is looked up, so that their memory misses overlap.
const cleanBatch = 32

// A cleaning is the work on one segment.
type cleaning struct {
	budget       // the job's, as it was at the start
	mode         cleanMode
	queue        policy.Queue
	epoch        policy.Epoch
	leave        logs.DeadBytes   // whether the bytes that an entry leaves count as garbage
	local, freed *space.LocalList // where segments come from, and where emptied ones go
	hasEnough    bool             // in local
	kept         int              // about the bytes that it moved

	now         entry.Stamp
	young       bool // the segment is open, or has joined its queue within the last sixteenth of the cap
	keepsRecent bool
}

// recent reports whether an entry was written too lately to be evicted. logs/recent.go says how that is known.
func (c *cleaning) recent(f *found) bool {
	return c.keepsRecent && (c.young || f.Rewritten()) && f.Stamp().Recent(c.now)
}

// restamp readies an entry for a young segment, where its stamp alone will tell whether it is recent.
func (c *cleaning) restamp(f *found) {
	stamp := c.now - 2 // the stamp that will take longest to look recent again
	if c.recent(f) {
		stamp = f.Stamp()
	}
	f.SetStamp(stamp)
}

// clean moves or drops the entries of a segment, and reports whether that emptied it.
func (s *shard) clean(id space.ID, mode cleanMode, j *job) (emptied bool) {
	m := s.space.Memory
	sys.Prefetch(m.Start(id), space.SegmentSize/64) // or each header would wait for the one before
	s.logs.Claim(id)
	var aside space.LocalList
	c := cleaning{
		budget: j.budget, mode: mode, queue: s.logs.Queue(id), epoch: s.logs.Epoch(id),
		leave: logs.Garbage, local: &j.local, freed: &j.local, hasEnough: j.hasEnough,
		now: s.global.Stamp(), young: s.logs.Young(id), keepsRecent: j.keepsRecent(),
	}
	if mode == evacuate {
		c.freed = &aside
	} else if mode == evict || mode == compact && !j.followsGarbage() {
		c.leave = logs.Gap
	}

	var batch [cleanBatch]found
	n := 0
	flush := func() {
		s.seq.Begin()
		for i := range batch[:n] {
			s.cleanEntry(&batch[i], &c)
		}
		s.seq.End()
		n = 0
	}
	for e := range s.logs.All(id) {
		if mode == sweep && !e.Expired() {
			continue
		}
		hash := s.hasher.HashOf(m, e)
		s.index.PrefetchToWrite(hash)
		batch[n].Entry, batch[n].hash = *e, hash
		if n++; n == cleanBatch {
			flush()
		}
	}
	if n > 0 {
		flush()
	}

	left := s.logs.Live(id)
	switch mode {
	case sweep:
		s.logs.PlanSweep(id)
		j.addSwept(left)
	case evict:
		j.moved += min(c.kept, 2*space.SegmentSize) // or one large entry would spend all of the budget
		defer s.syncPolicy()
	default:
		j.addSwept(c.kept/2 + space.SegmentSize*min(left, 1)) // what is left had no room to move to
	}
	s.logs.Unclaim(id, c.freed)
	s.space.FreeAll(&aside)
	return left == 0
}

// An entry this large is not copied to the main queue: its segments go there as they are. Whatever
// shares the first and the last of them is a fifth of its size at most.
const requeueFrom = 10 * space.SegmentSize

// cleanEntry moves or drops one entry.
func (s *shard) cleanEntry(f *found, c *cleaning) {
	page := s.index.PageFor(f.hash)
	f.slot = page.SlotOf(f.At)
	switch {
	case f.Expired():
		s.remove(f, page, c.leave, c.freed)
		s.expirations++
		return
	case c.mode != evict:
		s.move(f, c.queue, c)
		return
	}

	reads, keep := uint8(0), false
	if !c.ignoresReads() {
		reads, keep = s.policy.Keep(c.queue, f.Reads(), f.Size())
	}
	if !keep && (c.evictsAll() || !c.recent(f) && !s.watched(f.hash)) {
		s.policy.Evicted(page.Ghosts(), f.hash, c.queue, c.epoch, f.Size())
		s.remove(f, page, c.leave, c.freed)
		s.evictions++
		return
	}
	f.SetReads(reads)
	if f.Size() >= requeueFrom || !s.move(f, policy.Main, c) {
		c.restamp(f)
		s.logs.Requeue(&f.Entry, c.freed)
		c.kept += space.SegmentSize
	}
}

// move does nothing, and returns false, if segments are short.
func (s *shard) move(f *found, q policy.Queue, c *cleaning) bool {
	need := s.logs.SegmentsFor(q, f.Size())
	if c.freed == c.local {
		need = min(need, logs.MoveSegments)
	}
	if !c.hasEnough && s.space.Borrow(c.local, need) != nil {
		return false
	}
	c.restamp(f)
	f.slot.Point(s.logs.Move(&s.logs, &f.Entry, q, c.leave, c.local, c.freed))
	c.kept += f.Size()
	return true
}
