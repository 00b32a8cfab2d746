package evict

import (
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
)

// An entry is recent until a sixteenth of the capacity has been written after it, and a recent entry is
// not evicted. Two records tell whether one is, and each errs only towards yes:
//
//   - A segment is young if it has joined its queue since then. That is precise, but cleaning also moves
//     old entries to young segments, and a rewrite in place puts a recent one in an old segment.
//   - An entry's stamp is the period of its last write. That is coarse, and comes round after four.
//
// So an entry is recent if its stamp is, and it is in a young segment or is marked as rewritten. About
// half of the old entries that have that mark seem recent too, which leaves enough to evict. If nearly the
// whole cache was rewritten in place in step with the stamps, it does not, and a Set must evict recent ones.
const (
	ticksPerCapacity = 512
	ticksPerPeriod   = ticksPerCapacity / 16
	tickShift        = 23 // bits of fraction: enough for a shard's report, and room for 4 GiB at once

	// Shards report their writes in batches, so the clock may lag by this share of the capacity. An entry's
	// sixteenth may be short by as much.
	lagShare = 256

	// A write counts its key and value, but at least this. Or the tiniest entries, with their headers and
	// their index, could fill the cache and all be recent.
	leastWrite = 8
)

// A writeClock counts the bytes of all writes, in ticks.
type writeClock struct {
	reportAt atomic.Int64 // the bytes of a batch
	_        [112]byte    // every Set reads the above

	rankAt [2 * ticksPerPeriod]atomic.Int64 // the highest rank of a segment when each of the last ticks began
}

// tick reads the clock of writes.
func (g *global) tick() uint64 { return g.ticks.Load() >> tickShift }

// stamp is that of an entry that is written now.
func (g *global) stamp() entry.Stamp { return entry.Stamp(g.tick() / ticksPerPeriod) }

func (g *global) advanceTicks(by uint64) {
	w, rank := &g.written, g.logs.MaxRank() // first, so that no later segment passes for old
	end := g.ticks.Add(by)
	for tick := (end-by)>>tickShift + 1; tick <= end>>tickShift; tick++ {
		w.rankAt[tick%uint64(len(w.rankAt))].Store(rank)
	}
}

// forgetWrites makes every sealed segment old, and the present stamps too, until they come round. After a
// shrink, all entries might otherwise be recent.
func (g *global) forgetWrites() { g.advanceTicks(2 * ticksPerPeriod << tickShift) }

// maxOldRank is the highest rank of a segment that is not young.
func (g *global) maxOldRank() int64 {
	rankAt := &g.written.rankAt
	return rankAt[(g.tick()-ticksPerPeriod)%uint64(len(rankAt))].Load()
}

// countWrite comes before an entry is written, so that its own bytes do not age it. It returns its stamp.
func (s *shard) countWrite(in *entry.Input) entry.Stamp {
	g := s.global
	if s.unreported += uint32(max(len(in.Key)+len(in.Value), leastWrite)); int64(s.unreported) >= g.written.reportAt.Load() {
		g.advanceTicks(uint64(s.unreported) * ticksPerCapacity << tickShift / uint64(g.Capacity()))
		s.unreported = 0
	}
	return g.stamp()
}
