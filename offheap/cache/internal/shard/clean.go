package shard

import (
	"math/bits"

	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// cleanBatch entries are hashed before the first is looked up, so that their memory misses overlap.
const cleanBatch = 32

// Clean treats a claimed segment, and returns the toil that this took without a promise of room:
// about the bytes that it moved.
func (s *Shard) Clean(id space.ID, how policy.Treatment) (toil int) {
	m := s.Space.Memory
	q := m.Record(id).Queue
	var batch [cleanBatch]struct {
		entry.Entry
		hash uint64
	}
	n := 0
	flush := func() {
		for i := range batch[:n] {
			toil += s.treat(&batch[i].Entry, batch[i].hash, q, how)
		}
		n = 0
	}
	entry.EntriesOf(m, id, func(e entry.Entry) {
		if how == policy.Sweep && !e.Expired() {
			return
		}
		batch[n].Entry, batch[n].hash = e, s.Hasher.HashEntry(m, &e)
		prefetch.LinesToWrite(space.AddressOf(s.Home(batch[n].hash)), 2)
		if n++; n == cleanBatch {
			flush()
		}
	})
	flush()
	switch how {
	case policy.Sweep:
		m.Record(id).SweepAt = nextSweep(m, id)
		toil = int(m.Record(id).Live) / 4 // reading is cheaper than moving
	case policy.Compact:
		toil /= space.CompactionGrades // it has freed about that share
	}
	s.Space.Unclaim(id)
	return min(toil, 2*space.SegmentSize) // or one large entry would use up a Set's patience
}

// treat moves or drops one entry of a segment in queue q, and returns the bytes that it moved.
func (s *Shard) treat(e *entry.Entry, hash uint64, q policy.Queue, how policy.Treatment) int {
	at := s.Page(hash).SlotOf(hash, e.At)
	leave := remains(how == policy.Sweep || how == policy.Compact)
	if e.Expired() {
		s.Remove(hash, at, e, leave)
		s.Expirations++
		return 0
	}
	to, reads, keep := q, e.Reads(), how == policy.Compact
	if how == policy.EvictCold {
		to = policy.Main
		reads, keep = policy.Judge(q, reads)
	}
	if keep && (how == policy.Compact || e.Size() < requeueFrom) {
		if moved := s.move(e, to, reads, leave); moved != 0 {
			at.SetLocation(at.I, moved)
			return e.Size()
		}
	}
	if keep && how == policy.EvictCold { // too large to move, or there is no room to
		e.SetReads(reads)
		s.requeue(e)
		return space.SegmentSize
	}
	if q == policy.Probation {
		s.addGhost(hash)
	}
	s.Remove(hash, at, e, leave)
	s.Evictions++
	return 0
}

// An entry this large is not copied to the main queue: its segments go there as they are. Whatever
// shares the first and the last of them is a fifth of its size at most.
const requeueFrom = 10 * space.SegmentSize

func (s *Shard) requeue(e *entry.Entry) {
	for r := entry.Read(s.Space.Memory, e, 0, e.Size()); r.Left > 0; {
		r.Next()
		if seg := s.Space.Record(r.ID); seg.Open {
			s.Seal(seg.Queue)
		}
		s.Space.ToMain(r.ID)
	}
}

// nextSweep estimates, never too late, when enough of a segment will have expired to compact it. To
// sweep at every expiry instead would read the whole segment for each of its entries.
func nextSweep(m space.Memory, id space.ID) clock.Instant {
	// Expiries are grouped by the power of two of their distance from now.
	var groups [65]struct {
		bytes    int
		earliest clock.Instant
	}
	from := clock.Now()
	entry.EntriesOf(m, id, func(e entry.Entry) {
		if expiry := e.Expiry(); expiry != clock.Never {
			g := &groups[bits.Len64(uint64(max(expiry-from, 0)))]
			if g.bytes == 0 || expiry < g.earliest {
				g.earliest = expiry
			}
			g.bytes += e.Size()
		}
	})
	seg := m.Record(id)
	freed := int(seg.Garbage)
	for _, g := range groups {
		if freed += g.bytes; g.bytes > 0 && space.CompactionGrades*freed >= int(seg.Garbage)+int(seg.Live) {
			return g.earliest
		}
	}
	return clock.Never
}

// expiresBy takes note of an expiry that was written into a segment in place.
func expiresBy(sp *space.Space, id space.ID, expiry clock.Instant) {
	if seg := sp.Record(id); expiry < seg.SweepAt {
		if seg.SweepAt = expiry; !seg.Open {
			sp.Update(id, nil)
		}
	}
}

// Adopt moves in an entry that no shard indexes, or evicts it if there is no room.
func (s *Shard) Adopt(hash uint64, e *entry.Entry, q policy.Queue) {
	var stock space.List
	if _, err := s.makeSlot(hash, &stock, space.ForCleaning); err == nil {
		if at := s.move(e, q, e.Reads(), leaveGap); at != 0 {
			s.link(hash, at, e.Size())
			return
		}
	}
	kill(s.Space, e, leaveGap)
	s.Evictions++
}
