package engine

import (
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Restorer stores the entries of one snapshot. It is safe for concurrent use.
//
// A key that the cache had at the start must not get the snapshot's older value, even if the snapshot's
// other entries evict it first. So a Bloom filter remembers those keys. It is believed only once
// something was evicted: until then, a false match loses nothing.
type Restorer struct {
	engine *Engine
	before Counts
	had    filter // nil if the cache was empty
}

// NewRestorer takes note of the keys that are there.
func (e *Engine) NewRestorer() *Restorer {
	e.layout.Load().Board.StartLoad()
	r := &Restorer{engine: e, before: e.Count()}
	if r.before.Entries == 0 {
		return r
	}
	r.had = newFilter(int(r.before.Entries))
	var hashes []uint64
	e.eachPage(func(s *shard.Shard, from uint64) (last uint64) {
		hashes, last = s.Hashes(hashes[:0], from, math.MaxUint64)
		for _, hash := range hashes {
			r.had.add(hash)
		}
		return last
	})
	return r
}

// A Batch is one goroutine's room for entries that are restored together. They are stored shard by shard,
// so that a shard's lock and the ends of its logs move between cores once for a dozen entries.
type Batch struct {
	writes [batchSize]shard.Write
	order  [batchSize]*shard.Write
	n      int
	bytes  int
}

const (
	batchSize = 2048
	maxRun    = 32 // entries under one lock
)

// Add takes an entry, whose bytes must last until Restore, and reports whether the batch is full.
func (b *Batch) Add(key, value []byte, expiry clock.Instant, reads uint8) (full bool) {
	w := &b.writes[b.n]
	w.Key, w.Value, w.Expiry, w.Reads, w.Mode = key, value, expiry, min(reads, entry.MaxReads), shard.Restore
	b.n++
	b.bytes += w.Size()
	return b.n == batchSize
}

// sort hashes the entries, and orders them by shard.
func (b *Batch) sort(hasher *entry.Hasher, l *layout) []*shard.Write {
	var starts [256 + 1]uint16
	var shards [batchSize]uint8
	for i := range b.n {
		w := &b.writes[i]
		w.Hash = hasher.Hash(w.Key)
		number, _ := bits.Mul64(w.Hash, uint64(len(l.Shards))) // as Of does, without a load from the shard
		shards[i] = uint8(number)
		starts[number+1]++
	}
	for i := range l.Shards {
		starts[i+1] += starts[i]
	}
	for i := range b.n {
		start := &starts[shards[i]]
		b.order[*start] = &b.writes[i]
		*start++
	}
	return b.order[:b.n]
}

// Restore empties a batch, and returns how many of its entries it stored. It skips those that are too long.
func (r *Restorer) Restore(b *Batch) (stored int, err error) {
	e := r.engine
	e.takeAhead(b.bytes / space.SegmentSize)
	writes := b.sort(&e.Hasher, e.layout.Load())
	b.n, b.bytes = 0, 0
	if r.had != nil {
		writes = r.withoutOlder(writes)
	}
	for s, run := e.nextRun(writes); len(run) > 0; {
		writes = writes[len(run):]
		nextShard, next := e.nextRun(writes)
		done, more := s.SetAll(run, e.MaxValue())
		stored += more
		for _, w := range run[done:] {
			if ok, err := e.Set(w, nil); ok {
				stored++
			} else if err != nil && !errors.Is(err, report.ErrLimit) {
				return stored, err
			}
		}
		s, run = nextShard, next
	}
	return stored, nil
}

// nextRun is the first few writes, as far as they have one shard. It starts their loads.
func (e *Engine) nextRun(writes []*shard.Write) (*shard.Shard, []*shard.Write) {
	if len(writes) == 0 {
		return nil, nil
	}
	l, n := e.layout.Load(), 1
	s := l.Of(writes[0].Hash)
	for n < min(len(writes), maxRun) && l.Of(writes[n].Hash) == s {
		n++
	}
	s.PrefetchAll(writes[:n])
	return s, writes[:n]
}

// takeAhead has the system supply segments now. A Set would do that under its shard's lock, at which every
// other goroutine's batch would soon wait.
func (e *Engine) takeAhead(segments int) {
	e.gate.RLock()
	defer e.gate.RUnlock()
	if !e.closed.Load() && 4*segments < e.space.Spare() {
		var hand space.Hand
		_ = e.space.Fill(&hand, 2*segments) // a Set will meet the same error
		e.space.Give(&hand)
	}
}

func (r *Restorer) withoutOlder(writes []*shard.Write) []*shard.Write {
	writes = slices.DeleteFunc(writes, func(w *shard.Write) bool {
		_, _, has := r.engine.Shard(w.Hash).Get(w.Hash, nil, w.Key, shard.Has)
		return has
	})
	if r.engine.Count().Evictions > r.before.Evictions {
		return slices.DeleteFunc(writes, func(w *shard.Write) bool { return r.had.mayHave(w.Hash) })
	}
	return writes
}
