package logs

import (
	"iter"
	"math"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
)

// An Order is one in which segments wait to be cleaned: that of a policy.Queue, or Due. A segment's rank
// is its place in an Order, and the lowest goes first.
type Order uint8

// Due is the Order of the segments that free room without evicting.
const Due Order = 2

// none is the rank that a shard posts when it has no segment in an Order.
const none int64 = math.MaxInt64

// AnyRank is a bound that every segment's rank is within.
const AnyRank = none - 1

// Global is what the logs of all shards share, without a lock. Each shard posts the rank of its first
// segment in each Order, and a Set takes any whose rank is near the least. So Sets on many cores clean
// different shards, often their own, and no segment gets ahead by much more than a 64th of the store.
type Global struct {
	// These are written about once for each segment, and share a cache line.
	lengths  [2]atomic.Int64 // of the queues, in segments
	sequence atomic.Int64    // segments that have joined one
	policy.Policy
	_ [128]byte

	heads    [3]headList // by Order
	written  writeClock
	loadedAt atomic.Int64 // sequence, when the last Load began
	grades   uint8
}

// A headList has the first segment of each shard, in one Order.
type headList struct {
	ranks []atomic.Int64 // by shard
	least atomic.Int64   // no more than any of them
	_     [96]byte
}

// NewGlobal is for so many shards, whose logs are empty.
func NewGlobal(shards int, capacity int64, grades uint8) *Global {
	g := &Global{grades: grades}
	for order := range g.heads {
		g.heads[order].ranks = make([]atomic.Int64, shards)
	}
	g.Resize(capacity)
	g.Clear()
	return g
}

// Resize sets the capacity.
func (g *Global) Resize(capacity int64) {
	g.Policy.Resize(capacity)
	g.written.reportAt.Store(capacity / lagShare / int64(len(g.heads[Due].ranks)))
}

// StartLoad takes note of which segments a Load finds there.
func (g *Global) StartLoad() { g.loadedAt.Store(g.sequence.Load()) }

// MaxRankBeforeLoad is the highest rank of one of those.
func (g *Global) MaxRankBeforeLoad() int64 { return maxRankOf(g.loadedAt.Load()) }

// MaxDueRank is the highest rank of a segment that is due. Without sweeps, only garbage makes one so.
func (g *Global) MaxDueRank(sweeps bool) int64 {
	if !sweeps || g.heads[Due].least.Load() == none {
		return graded
	}
	return int64(entry.Now())
}

// Clear is for when all logs were emptied by Init.
func (g *Global) Clear() {
	g.Reset()
	g.lengths[policy.Probation].Store(0)
	g.lengths[policy.Main].Store(0)
	for order := range g.heads {
		h := &g.heads[order]
		for i := range h.ranks {
			h.ranks[i].Store(none)
		}
		h.least.Store(none)
	}
}

// QueueStats is for the policy.
func (g *Global) QueueStats() policy.QueueStats {
	return policy.QueueStats{
		Probation: g.lengths[policy.Probation].Load() * space.SegmentCost,
		Main:      g.lengths[policy.Main].Load() * space.SegmentCost,
		MainSince: policy.Epoch(g.heads[policy.Main].least.Load()),
	}
}

func (h *headList) set(shard int, rank int64) {
	if h.ranks[shard].Load() != rank {
		h.ranks[shard].Store(rank)
		h.lower(rank)
	}
}

// lower tries again only if another shard has just changed least.
func (h *headList) lower(rank int64) {
	for least := h.least.Load(); rank < least && !h.least.CompareAndSwap(least, rank); {
		least = h.least.Load()
	}
}

// raise brings least up to date. The second look finds a rank that was posted during the first.
func (h *headList) raise() {
	h.least.Store(h.scan())
	h.lower(h.scan())
}

func (h *headList) scan() int64 {
	least := none
	for i := range h.ranks {
		least = min(least, h.ranks[i].Load())
	}
	return least
}

// near is the highest rank that may be taken when least is the lowest.
func (g *Global) near(order Order, least int64) int64 {
	switch {
	case order != Due:
		return least + g.Capacity()/space.SegmentCost/64<<epochBits
	case least < graded:
		return min(least+1, graded-1)
	}
	return AnyRank
}

// Candidates yields the shards whose first segments come first in an Order, from a given shard on, as far as
// their ranks are no more than maxRank. If the caller goes on, it gets the next best. It ends because each
// round looks only at ranks above the last round's.
func (g *Global) Candidates(order Order, from int, maxRank int64) iter.Seq[int] {
	return func(yield func(shard int) bool) {
		h, yielded := &g.heads[order], false
		for least := h.least.Load(); least <= maxRank; {
			most := min(g.near(order, least), maxRank)
			least = none
			for n, i := 0, from; n < len(h.ranks); n, i = n+1, i+1 {
				if i == len(h.ranks) {
					i = 0
				}
				if rank := h.ranks[i].Load(); rank > most {
					least = min(least, rank)
				} else if yielded = true; !yield(i) {
					return
				}
			}
			if !yielded {
				h.raise()
			}
		}
	}
}
