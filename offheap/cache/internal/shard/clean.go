package shard

import (
	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Job is one call's making of room.
type Job struct {
	Hand     space.Hand // gets the segments that are emptied
	Patience policy.Patience
	Home     *Shard // the one whose lock is worth waiting for, or nil if all are

	Alone     bool // no other Set is making room
	Refused   bool // the system has refused memory, so the cache is full below its cap
	Shrinking bool // it is for a smaller cap
	Restoring bool // it is for an entry from a snapshot
}

// SparesRecent reports whether the job keeps recent entries. With less room than there was when they
// were written, it may be unable to.
func (j *Job) SparesRecent() bool { return !j.Refused && !j.Shrinking }

// A treatment says what cleaning a segment does with its entries. All drop the expired ones.
type treatment uint8

const (
	sweep    treatment = iota // leave the others where they are
	compact                   // move the others to the end of their queue
	evacuate                  // the same, but never into a segment that was just emptied
	evict                     // move those that the policy keeps to the main queue, and drop the rest
)

// lockFor takes the lock, but passes over a shard that is held if the job has another that it waits for.
func (s *Shard) lockFor(job *Job) bool {
	if job.Home != nil && job.Home != s {
		return s.mu.TryLock()
	}
	s.mu.Lock()
	return true
}

// CleanFirst cleans the segment that is first in a line here, if its key is no more than most, and
// reports whether it did.
func (s *Shard) CleanFirst(line logs.Line, most int64, job *Job) bool {
	if !s.lockFor(job) {
		return false
	}
	defer s.mu.Unlock()
	id := s.logs.First(line, most)
	if id != 0 {
		s.cleanFrom(line, id, job)
	}
	return id != 0
}

// CleanOutOfTurn cleans a segment if it is in a line here and promises room, and reports whether it did.
// To a job that evicts even what was read, every segment does.
func (s *Shard) CleanOutOfTurn(line logs.Line, id space.ID, job *Job) bool {
	if !s.lockFor(job) {
		return false
	}
	defer s.mu.Unlock()
	ok := s.owns(id, space.ForLog) && s.logs.Sealed(id)
	switch {
	case line == logs.Due:
		ok = ok && s.logs.IsDue(id)
	case job.Patience.ToEvict() < policy.Ruthless:
		ok = ok && line == logs.Line(s.logs.Queue(id)) && s.unread(id)
	}
	if ok {
		s.cleanFrom(line, id, job)
	}
	return ok
}

// unread reports whether nothing in a segment was read, although there has been time to.
func (s *Shard) unread(id space.ID) bool {
	for e := range s.logs.All(id) {
		if e.Reads() > 0 {
			return false
		}
	}
	return s.board.Settled(s.logs.Epoch(id))
}

func (s *Shard) owns(id space.ID, use space.Owner) bool {
	return s.space.OwnerOf(id) == use+space.Owner(s.number)
}

func (s *Shard) cleanFrom(line logs.Line, id space.ID, job *Job) {
	switch {
	case line != logs.Due:
		s.clean(id, evict, job)
		s.confer()
	case s.logs.HasGarbage(id):
		s.clean(id, compact, job)
	default:
		s.clean(id, sweep, job)
	}
}

// cleanBatch entries are hashed before the first is looked up, so that their memory misses overlap.
const cleanBatch = 32

// A cleaning is the treatment of one segment.
type cleaning struct {
	how         treatment
	queue       policy.Queue
	epoch       policy.Epoch
	temper      policy.Temper
	leave       logs.Remains
	hand, freed *space.Hand
	kept        int // about the bytes that it moved

	now          entry.Stamp
	young        bool // the segment is
	sparesRecent bool
}

// recent reports whether an entry is, as package logs defines it.
func (c *cleaning) recent(f *found) bool {
	return c.sparesRecent && (c.young || f.Rewritten()) && f.Stamp().Recent(c.now)
}

// restamp readies an entry for a young segment, where its stamp alone will tell whether it is recent.
func (c *cleaning) restamp(f *found) {
	stamp := c.now - 2 // which is the last to come round
	if c.recent(f) {
		stamp = f.Stamp()
	}
	f.SetStamp(stamp, false)
}

// clean treats a segment, and reports whether that emptied it.
func (s *Shard) clean(id space.ID, how treatment, job *Job) (emptied bool) {
	m := s.space.Memory
	sys.Prefetch(m.Start(id), space.SegmentSize/64) // or each header would wait for the one before
	s.logs.Claim(id)
	var aside space.Hand
	c := cleaning{
		how: how, queue: s.logs.Queue(id), epoch: s.logs.Epoch(id), temper: job.Patience.ToEvict(),
		leave: logs.Garbage, hand: &job.Hand, freed: &job.Hand,
		now: s.board.Stamp(), young: s.logs.Young(id), sparesRecent: job.SparesRecent(),
	}
	switch {
	case how == evacuate:
		c.freed = &aside
	case how == evict,
		// An entry that moves leaves garbage in the next segment, which may go round the log for ever.
		how == compact && job.Patience.ToSweep() != policy.Calm:
		c.leave = logs.Gap
	}

	var batch [cleanBatch]found
	n := 0
	flush := func() {
		s.seq.Begin()
		for i := range batch[:n] {
			s.treat(&batch[i], &c)
		}
		s.seq.End()
		n = 0
	}
	for f, entries := &batch[0], s.logs.Entries(id); entries.Next(&f.Entry); f = &batch[n] {
		if how == sweep && !f.Expired() {
			continue
		}
		f.hash = s.hasher.HashOf(m, &f.Entry)
		s.index.PrefetchToWrite(m, f.hash)
		if n++; n == cleanBatch {
			flush()
		}
	}
	if n > 0 {
		flush()
	}

	left := s.logs.Live(id)
	switch how {
	case sweep:
		s.logs.PlanSweep(id)
		job.Patience.Swept(left)
	case evict:
		job.Patience.Moved(min(c.kept, 2*space.SegmentSize)) // or one large entry would use it all up
	default:
		job.Patience.Swept(c.kept/2 + space.SegmentSize*min(left, 1)) // what is left had no room to move to
	}
	s.logs.Release(id, c.freed)
	s.space.Give(&aside)
	return left == 0
}

// An entry this large is not copied to the main queue: its segments go there as they are. Whatever
// shares the first and the last of them is a fifth of its size at most.
const requeueFrom = 10 * space.SegmentSize

// treat moves or drops one entry.
func (s *Shard) treat(f *found, c *cleaning) {
	home := s.index.Home(f.hash)
	f.slot = home.SlotOf(f.At)
	switch {
	case f.Expired():
		s.remove(f, home, c.leave, c.freed)
		s.expirations++
		return
	case c.how != evict:
		s.move(f, c.queue, c)
		return
	}

	reads, keep := uint8(0), false
	if c.temper < policy.Ruthless {
		reads, keep = s.judge.Review(c.queue, f.Reads(), f.Size())
	}
	if !keep && (c.temper == policy.Desperate || !c.recent(f) && !s.watched(f.hash)) {
		s.judge.Drop(home.Ghosts(), f.hash, c.queue, c.epoch, f.Size())
		s.remove(f, home, c.leave, c.freed)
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
func (s *Shard) move(f *found, q policy.Queue, c *cleaning) bool {
	need := s.logs.SegmentsFor(q, f.Size())
	if c.freed == c.hand {
		need = min(need, logs.MoveSegments)
	}
	if s.space.Borrow(c.hand, need) != nil {
		return false
	}
	c.restamp(f)
	f.slot.Point(s.logs.Move(&s.logs, &f.Entry, q, c.leave, c.hand, c.freed))
	c.kept += f.Size()
	return true
}
