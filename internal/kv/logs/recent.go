package logs

import (
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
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
	ticks    atomic.Uint64
	reportAt atomic.Int64 // the bytes of a batch
	_        [112]byte    // every Set reads the above

	sequenceAt [2 * ticksPerPeriod]atomic.Int64 // Global.sequence when each of the last ticks began
}

// Tick reads the clock of writes.
func (g *Global) Tick() uint64 { return g.written.ticks.Load() >> tickShift }

// Stamp is that of an entry that is written now.
func (g *Global) Stamp() entry.Stamp { return entry.Stamp(g.Tick() / ticksPerPeriod) }

func (g *Global) advanceTicks(by uint64) {
	w, sequence := &g.written, g.sequence.Load() // first, so that no later segment passes for old
	end := w.ticks.Add(by)
	for tick := (end-by)>>tickShift + 1; tick <= end>>tickShift; tick++ {
		w.sequenceAt[tick%uint64(len(w.sequenceAt))].Store(sequence)
	}
}

// ForgetWrites makes every sealed segment old, and the present stamps too, until they come round. After a
// shrink, all entries might otherwise be recent.
func (g *Global) ForgetWrites() { g.advanceTicks(2 * ticksPerPeriod << tickShift) }

// ContinueFrom is for a Global that takes over another's entries, with their stamps.
func (g *Global) ContinueFrom(old *Global) { g.written.ticks.Store(old.written.ticks.Load()) }

// MaxOldRank is the highest rank of a segment that is not young.
func (g *Global) MaxOldRank() int64 {
	sequenceAt := &g.written.sequenceAt
	return maxRankOf(sequenceAt[(g.Tick()-ticksPerPeriod)%uint64(len(sequenceAt))].Load())
}

// Young reports whether a segment is.
func (l *Logs) Young(id space.ID) bool { return !l.Sealed(id) || l.rank(id) > l.global.MaxOldRank() }

// CountWrite comes before an entry is written, so that its own bytes do not age it. It returns its stamp.
func (l *Logs) CountWrite(in *entry.Input) entry.Stamp {
	g := l.global
	if l.unreported += uint32(max(len(in.Key)+len(in.Value), leastWrite)); int64(l.unreported) >= g.written.reportAt.Load() {
		g.advanceTicks(uint64(l.unreported) * ticksPerCapacity << tickShift / uint64(g.Capacity()))
		l.unreported = 0
	}
	return g.Stamp()
}
