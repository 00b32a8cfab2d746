package logs

import (
	"iter"
	"math"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// An Order is one in which segments wait to be cleaned: that of a Queue, or Due. A segment's rank
// is its place in an Order, and the lowest goes first.
type Order uint8

// Due is the Order of the segments that free room without the loss of a live entry.
const Due Order = 2

// none is the rank that a shard posts when it has no segment in an Order.
const none int64 = math.MaxInt64

// AnyRank is a bound that every segment's rank is within.
const AnyRank = none - 1

// Global is what the logs of all shards share, without a lock. Each shard posts the rank of its first
// segment in each Order, and a write takes any whose rank is near the least. So writes on many cores clean
// different shards, often their own, and no segment gets ahead by much more than the window.
type Global struct {
	// These are written about once for each segment, and share a cache line.
	lengths  [2]atomic.Int64 // of the queues, in segments
	sequence atomic.Int64    // segments that have joined one
	epoch    atomic.Uint32
	_        [128]byte

	heads   [3]headList  // by Order
	window  atomic.Int64 // in segments
	grading Grading
}

// A headList has the first segment of each shard, in one Order.
type headList struct {
	ranks []atomic.Int64 // by shard
	least atomic.Int64   // no more than any of them
	_     [96]byte
}

// Init is for so many shards, whose logs are empty.
func (g *Global) Init(shards int, grading Grading) {
	g.grading = grading
	for order := range g.heads {
		g.heads[order].ranks = make([]atomic.Int64, shards)
	}
	g.Clear()
}

// SetWindow says how many segments may join the queues after the oldest, and still be cleaned before it.
func (g *Global) SetWindow(segments int) { g.window.Store(int64(segments)) }

// SetEpoch sets what is noted on the segments that join a queue from now on.
func (g *Global) SetEpoch(now Epoch) {
	if g.epoch.Load() != uint32(now) {
		g.epoch.Store(uint32(now))
	}
}

// MaxRank is the highest rank of the segments that have joined a queue so far.
func (g *Global) MaxRank() int64 { return (g.sequence.Load()+1)<<epochBits - 1 }

// MaxDueRank is the highest rank of a segment that is due. Without sweeps, only garbage makes one so.
func (g *Global) MaxDueRank(sweeps bool) int64 {
	if !sweeps || g.heads[Due].least.Load() == none {
		return graded
	}
	return int64(entry.Now())
}

// Clear is for when all logs were emptied by Init.
func (g *Global) Clear() {
	g.lengths[Probation].Store(0)
	g.lengths[Main].Store(0)
	for order := range g.heads {
		h := &g.heads[order]
		for i := range h.ranks {
			h.ranks[i].Store(none)
		}
		h.least.Store(none)
	}
}

// Bytes is the memory of the segments in a queue.
func (g *Global) Bytes(q Queue) int64 { return g.lengths[q].Load() * space.SegmentCost }

// Since is about the Epoch in which the oldest of them joined it.
func (g *Global) Since(q Queue) Epoch { return Epoch(g.heads[q].least.Load()) }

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
		return least + g.window.Load()<<epochBits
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
