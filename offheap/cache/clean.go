package cache

import (
	"math/bits"

	"github.com/arena/arena/internal/prefetch"
)

// A treatment says what cleaning a segment does with its entries. All drop the expired ones.
type treatment uint8

const (
	sweep     treatment = iota // leave the others where they are
	compact                    // move the others to the end of their queue
	evictCold                  // S3-FIFO: move those that were read to the main queue, drop the rest
	evictAll
)

// promoteAt is how often an entry on probation must have been read to be kept.
const promoteAt = 1

// cleanBatch entries are hashed before the first is looked up, so that their memory misses overlap.
const cleanBatch = 32

// clean treats a claimed segment, and returns the effort that this took without a promise of room:
// about the bytes that it moved.
func (s *shard) clean(id segmentID, how treatment) (effort int) {
	m := s.space.memory
	q := m.record(id).queue
	var batch [cleanBatch]struct {
		entry
		hash uint64
	}
	n := 0
	flush := func() {
		for i := range batch[:n] {
			effort += s.treat(&batch[i].entry, batch[i].hash, q, how)
		}
		n = 0
	}
	m.entriesOf(id, func(e entry) {
		if how == sweep && !e.expired() {
			return
		}
		batch[n].entry, batch[n].hash = e, s.hasher.hashEntry(m, &e)
		prefetch.LinesToWrite(addressOf(s.home(batch[n].hash)), 2)
		if n++; n == cleanBatch {
			flush()
		}
	})
	flush()
	switch how {
	case sweep:
		m.record(id).sweepAt = m.nextSweep(id)
		effort = int(m.record(id).live) / 4 // reading is cheaper than moving
	case compact:
		effort /= compactionGrades // it has freed about that share
	}
	s.space.unclaim(id)
	return min(effort, 2*segmentSize) // or one large entry would use up a Set's patience
}

// treat moves or drops one entry of a segment in queue q, and returns the bytes that it moved.
func (s *shard) treat(e *entry, hash uint64, q queueID, how treatment) int {
	at := s.page(hash).slotOf(hash, e.at)
	leave := remains(how == sweep || how == compact)
	if e.expired() {
		s.remove(hash, at, e, leave)
		s.expirations++
		return 0
	}
	to, reads, keep := q, e.reads(), how == compact
	switch {
	case how == evictCold && q == probation && reads >= promoteAt:
		to, reads, keep = main, 0, true
	case how == evictCold && q == main && reads > 0:
		reads, keep = reads-1, true
	}
	if keep && (how == compact || e.size() < requeueFrom) {
		if moved := s.move(e, to, reads, leave); moved != 0 {
			at.setLocation(at.i, moved)
			return e.size()
		}
	}
	if keep && how == evictCold { // too large to move, or there is no room to
		e.setReads(reads)
		s.requeue(e)
		return segmentSize
	}
	if q == probation {
		s.addGhost(hash)
	}
	s.remove(hash, at, e, leave)
	s.evictions++
	return 0
}

// An entry this large is not copied to the main queue: its segments go there as they are. Whatever
// shares the first and the last of them is a fifth of its size at most.
const requeueFrom = 10 * segmentSize

func (s *shard) requeue(e *entry) {
	for r := s.space.read(e, 0, e.size()); r.left > 0; {
		r.next()
		if seg := s.space.record(r.id); seg.open {
			s.seal(seg.queue)
		}
		s.space.toMain(r.id)
	}
}

// nextSweep estimates, never too late, when enough of a segment will have expired to compact it. To
// sweep at every expiry instead would read the whole segment for each of its entries.
func (m memory) nextSweep(id segmentID) instant {
	// Expiries are grouped by the power of two of their distance from now.
	var groups [65]struct {
		bytes    int
		earliest instant
	}
	from := now()
	m.entriesOf(id, func(e entry) {
		if expiry := e.expiry(); expiry != never {
			g := &groups[bits.Len64(uint64(max(expiry-from, 0)))]
			if g.bytes == 0 || expiry < g.earliest {
				g.earliest = expiry
			}
			g.bytes += e.size()
		}
	})
	seg := m.record(id)
	freed := int(seg.garbage)
	for _, g := range groups {
		if freed += g.bytes; g.bytes > 0 && compactionGrades*freed >= int(seg.garbage)+int(seg.live) {
			return g.earliest
		}
	}
	return never
}

// expiresBy takes note of an expiry that was written into a segment in place.
func (sp *space) expiresBy(id segmentID, expiry instant) {
	if seg := sp.record(id); expiry < seg.sweepAt {
		if seg.sweepAt = expiry; !seg.open {
			sp.update(id, nil)
		}
	}
}
