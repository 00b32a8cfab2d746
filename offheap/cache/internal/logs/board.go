package logs

import (
	"math"
	"sync/atomic"

	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Line is an order in which segments wait to be cleaned: that of a policy.Queue, or Due.
type Line uint8

// Due is the line of the segments that free room without evicting.
const Due Line = 2

// none is the key of a shard that has nothing in a line.
const none int64 = math.MaxInt64

// Any is a key that no segment's is above.
const Any = none - 1

// The Board joins the lines of all shards into lines of the whole cache, without a lock. Each shard posts
// the key of its first segment, and a Set takes any whose key is near the least. So Sets on many cores
// clean different shards, often their own, and no segment gets ahead by more than a 64th of the cache.
type Board struct {
	// These are written about once for each segment, and share a cache line.
	lengths [2]atomic.Int64 // of the queues, in segments
	turns   atomic.Int64    // segments that have joined one
	policy.Policy
	_ [128]byte

	rankings [3]ranking // by Line
	written  writeClock
	loadedAt atomic.Int64 // turns, when the last Load began
}

type ranking struct {
	keys  []atomic.Int64 // by shard
	least atomic.Int64   // no more than any of them
	_     [96]byte
}

// NewBoard is for so many shards, whose logs are empty.
func NewBoard(shards int, capacity int64) *Board {
	b := new(Board)
	for line := range b.rankings {
		b.rankings[line].keys = make([]atomic.Int64, shards)
	}
	b.Resize(capacity)
	b.Clear()
	return b
}

// Resize sets the capacity.
func (b *Board) Resize(capacity int64) {
	b.Policy.Resize(capacity)
	b.written.reportAt.Store(capacity / lagShare / int64(len(b.rankings[Due].keys)))
}

// StartLoad takes note of which segments a Load finds there.
func (b *Board) StartLoad() { b.loadedAt.Store(b.turns.Load()) }

// LastBeforeLoad is the highest key of one of those.
func (b *Board) LastBeforeLoad() int64 { return lastKey(b.loadedAt.Load()) }

// LastDue is the highest key of a segment that is due. Without sweeps, only garbage makes one so.
func (b *Board) LastDue(sweeps bool) int64 {
	if !sweeps || b.rankings[Due].least.Load() == none {
		return graded
	}
	return int64(clock.Now())
}

// Clear is for when all logs were emptied by Init.
func (b *Board) Clear() {
	b.Reset()
	b.lengths[policy.Probation].Store(0)
	b.lengths[policy.Main].Store(0)
	for line := range b.rankings {
		r := &b.rankings[line]
		for i := range r.keys {
			r.keys[i].Store(none)
		}
		r.least.Store(none)
	}
}

// Census is for the policy.
func (b *Board) Census() policy.Census {
	return policy.Census{
		Probation: b.lengths[policy.Probation].Load() * space.SegmentCost,
		Main:      b.lengths[policy.Main].Load() * space.SegmentCost,
		MainSince: policy.Epoch(b.rankings[policy.Main].least.Load()),
	}
}

func (r *ranking) set(shard int, key int64) {
	if r.keys[shard].Load() != key {
		r.keys[shard].Store(key)
		r.lower(key)
	}
}

// lower tries again only if another shard has just changed least.
func (r *ranking) lower(key int64) {
	for least := r.least.Load(); key < least && !r.least.CompareAndSwap(least, key); {
		least = r.least.Load()
	}
}

// raise brings least up to date. The second look finds a key that was posted during the first.
func (r *ranking) raise() {
	r.least.Store(r.scan())
	r.lower(r.scan())
}

func (r *ranking) scan() int64 {
	least := none
	for i := range r.keys {
		least = min(least, r.keys[i].Load())
	}
	return least
}

// near is the highest key that may be taken when least is the lowest.
func (b *Board) near(line Line, least int64) int64 {
	switch {
	case line != Due:
		return least + b.Capacity()/space.SegmentCost/64<<epochBits
	case least < graded:
		return min(least+1, graded-1)
	}
	return Any
}

// Offer calls try with the shards that are first in a line, from a given one on, until it returns true.
// try gets the highest key that it may take, which is no more than upTo. Shards that it turns down are
// passed over for the next best. It ends because each round looks only at keys above the last round's.
func (b *Board) Offer(line Line, from int, upTo int64, try func(shard int, most int64) bool) (taken, passed bool) {
	r := &b.rankings[line]
	for least := r.least.Load(); least != none; {
		most := min(b.near(line, least), upTo)
		if most < least {
			break
		}
		least = none
		for n, i := 0, from; n < len(r.keys); n, i = n+1, i+1 {
			if i == len(r.keys) {
				i = 0
			}
			switch key := r.keys[i].Load(); {
			case key > most:
				least = min(least, key)
			case try(i, most):
				return true, passed
			default:
				passed = true
			}
		}
		if !passed {
			r.raise()
		}
	}
	return false, passed
}
