package logs

import (
	"math"
	"math/bits"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// A segment is due when cleaning it frees room and loses no live entry: at once if it has enough garbage, or
// else when enough of it has expired.

// A Grading ranks segments by their share of garbage, which is the bytes that compacting one frees over those that
// it frees and copies.
type Grading struct {
	Least uint8 // a segment is due from a share of 1/Least
	Steps uint8 // shares are told apart in steps of 1/Steps, each of which costs a move in the heap
}

// Ranks below this are grades, the most garbage first. No clock reads so early.
const graded = math.MinInt64 + math.MaxUint8

// outgrown reports whether a segment has too much garbage for a grade.
func (l *Logs) outgrown(r *record, grade uint8) bool {
	garbage, all := uint64(r.garbage), uint64(r.garbage)+uint64(r.moveCost)
	return uint64(l.grading.Least)*garbage >= all && uint64(l.grading.Steps)*garbage >= uint64(grade)*all
}

// gradeNow is 0 for a segment that has too little garbage.
func (l *Logs) gradeNow(r *record) uint8 {
	if !l.outgrown(r, 0) {
		return 0
	}
	return 1 + uint8(uint64(l.grading.Steps)*uint64(r.garbage)/(uint64(r.garbage)+uint64(r.moveCost)))
}

// due is the segment's rank in the heap.
func (r *record) due() int64 {
	if r.grade > 0 {
		return graded - int64(r.grade)
	}
	return int64(r.sweepAt)
}

// HasGarbage reports whether a segment has enough to be compacted.
func (l *Logs) HasGarbage(id space.ID) bool { return l.record(id).grade > 0 }

// OldestWithGarbage is the first such segment in the main queue, or 0. It goes through
// all that are before it.
func (l *Logs) OldestWithGarbage() space.ID {
	id := l.queues[Main].oldest
	for id != 0 && !l.HasGarbage(id) {
		id = l.record(id).newer
	}
	return id
}

// MoveCost is the bytes that compacting a segment would copy.
func (l *Logs) MoveCost(id space.ID) int { return int(l.record(id).moveCost) }

// Sparse is HasGarbage for one who also counts gaps, and room that was never used.
func (l *Logs) Sparse(id space.ID) bool {
	r := l.record(id)
	idle := space.SegmentSize - int(r.live)
	return r.state != open && int(l.grading.Least)*idle >= idle+int(r.moveCost)
}

// ExpiresBy takes note of an expiry that was written into a segment in place.
func (l *Logs) ExpiresBy(id space.ID, expiry entry.Instant) {
	switch r := l.record(id); {
	case expiry >= r.sweepAt:
	case r.state == sealed:
		l.moveUp(id, r.grade, expiry)
	default:
		r.sweepAt = expiry
	}
}

// PlanSweep estimates, never too late, when enough of a claimed segment will have expired to compact it.
// To sweep at every expiry instead would read the whole segment for each of its entries.
func (l *Logs) PlanSweep(id space.ID) {
	// Expiries are grouped by the power of two of their distance from now.
	var groups [65]struct {
		bytes    int
		earliest entry.Instant
	}
	now := entry.Now()
	for e := range l.All(id) {
		if expiry := e.Expiry(); expiry != entry.Never {
			g := &groups[bits.Len64(uint64(max(expiry, now)-now))]
			if g.bytes == 0 || expiry < g.earliest {
				g.earliest = expiry
			}
			g.bytes += e.Size()
		}
	}
	r := l.record(id)
	r.sweepAt = entry.Never
	freed := int(r.garbage)
	for _, g := range groups {
		if freed += g.bytes; g.bytes > 0 && int(l.grading.Least)*freed >= int(r.garbage)+int(r.live) {
			r.sweepAt = g.earliest
			return
		}
	}
}
