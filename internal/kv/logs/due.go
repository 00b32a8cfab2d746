package logs

import (
	"math"
	"math/bits"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
)

// A segment is due when cleaning it frees room without evicting: at once if it has enough garbage, or
// else when enough of it has expired.

// A cache grades garbage in eighths, so a segment is compacted once that frees a byte for every 7 that it
// copies. Garbage that is spread thinner than that waits for its queue. A map's would wait for ever, so its
// grades are finer. An entry counts in the cost of two segments with garbage at most, so what is not due is less
// than 2/31 of the live bytes.
const (
	CacheGrades = 8
	MapGrades   = 32
)

// Ranks below this are grades, the most garbage first. No clock reads so early.
const graded = math.MinInt64 + MapGrades

func (l *Logs) gradeNow(r *record) uint8 {
	if r.garbage == 0 {
		return 0
	}
	return uint8(uint64(l.grades) * uint64(r.garbage) / (uint64(r.garbage) + uint64(r.moveCost)))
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

// OldestWithGarbage is the first such segment in the main queue, which is a map's only one, or 0. It goes through
// all that are before it.
func (l *Logs) OldestWithGarbage() space.ID {
	id := l.queues[policy.Main].oldest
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
	return r.state != open && int(l.grades)*idle >= idle+int(r.moveCost)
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
		if freed += g.bytes; g.bytes > 0 && int(l.grades)*freed >= int(r.garbage)+int(r.live) {
			r.sweepAt = g.earliest
			return
		}
	}
}
