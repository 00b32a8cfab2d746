package cache

import (
	"fmt"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/human"
	"github.com/arena/arena/offheap"
)

// store is all of a Cache but its handle, which the registry must not keep reachable.
//
// Locks are taken in the order gate, gathering, shards, space. Only a holder of the gate's write
// lock takes more than one shard's.
type store struct {
	hasher
	layout   atomic.Pointer[layout]
	maxBytes atomic.Int64
	closed   atomic.Bool

	space space

	gate      sync.RWMutex // Sets that make room read-lock it; Resize, Clear and Close write-lock it
	gathering sync.Mutex   // lets one large Set at a time collect its segments

	dice atomic.Uint64 // seeds random choices, so that the hasher's secrets are the only chance there is
}

// A layout is what may be read before any lock is taken. Resize replaces it.
type layout struct {
	shards []shard
	memory memory
}

func (c *store) shards() []shard { return c.layout.Load().shards }

func (c *store) setShards(shards []shard) { c.layout.Store(&layout{shards, c.space.memory}) }

func newStore(maxBytes int64) (*store, error) {
	extents, err := core.NewStore()
	if err != nil {
		return nil, err
	}
	c := &store{hasher: newHasher()}
	c.space.store = extents
	c.space.setLimit(int(maxBytes / segmentCost))
	c.maxBytes.Store(maxBytes)
	c.setShards(c.newShards(shardsFor(maxBytes), 0))
	return c, nil
}

// shardsFor gives each shard at least 2 MiB, of which its half-filled segments waste 1% at most.
func shardsFor(maxBytes int64) int {
	n := 160
	for n > 1 && maxBytes < int64(n)*2<<20 {
		n /= 2
	}
	return n
}

func (c *store) newShards(n int, generation uint8) []shard {
	shards := make([]shard, n)
	for i := range shards {
		s := &shards[i]
		s.space, s.hasher, s.shards, s.number, s.generation = &c.space, &c.hasher, uint64(n), uint8(i), generation
	}
	// Besides one move, the reserve covers the logs that open a segment before they have freed one.
	c.space.reserve = moveStock + 1 + n/2
	return shards
}

func shardOf(shards []shard, hash uint64) *shard {
	i, _ := bits.Mul64(hash, uint64(len(shards)))
	return &shards[i]
}

// lock returns hash's shard, locked.
func (c *store) lock(hash uint64) *shard {
	for {
		s := shardOf(c.shards(), hash)
		s.mu.Lock()
		if !s.replaced {
			return s
		}
		s.mu.Unlock()
	}
}

// exclusively runs f under every shard's lock. The caller has write-locked the gate.
func (c *store) exclusively(f func(shards []shard)) {
	shards := c.shards()
	for i := range shards {
		shards[i].mu.Lock()
		defer shards[i].mu.Unlock()
	}
	f(shards)
}

func (c *store) get(hash uint64, dst, key []byte) ([]byte, bool) {
	s := c.lock(hash)
	ok := true
	if value := s.getPlain(hash, key); value != nil {
		dst = append(dst, value...)
	} else {
		dst, ok = s.get(hash, dst, key)
	}
	s.mu.Unlock()
	return dst, ok
}

func (c *store) delete(hash uint64, key []byte) bool {
	s := c.lock(hash)
	defer s.mu.Unlock()
	return s.delete(hash, key)
}

func valueLimit(maxBytes int64) int64 { return min(maxBytes/8, maxValue) }

// trySet stores an entry without evicting, or fails with errFull and the segments that it needs.
func (c *store) trySet(hash uint64, key, value []byte, expiry instant, stock *segmentList) (need int, err error) {
	c.layout.Load().prefetchBucket(hash, true)
	s := c.lock(hash)
	switch maxBytes := c.maxBytes.Load(); {
	case c.closed.Load():
		err = offheap.ErrClosed
	case len(key) > maxKey:
		err = fmt.Errorf("%w: a key may have %s", offheap.ErrLimit, human.Exact(maxKey))
	case int64(len(value)) > valueLimit(maxBytes):
		err = fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", offheap.ErrLimit,
			human.Bytes(maxBytes), human.Exact(valueLimit(maxBytes)))
	default:
		need, err = s.set(hash, key, value, expiry, stock)
	}
	s.mu.Unlock()
	return need, err
}

func (c *store) clear(andClose bool) {
	c.gate.Lock()
	defer c.gate.Unlock()
	if c.closed.Load() {
		return
	}
	c.exclusively(func(shards []shard) {
		for i := range shards {
			shards[i].forget()
		}
		c.space.clear()
		if andClose {
			c.closed.Store(true)
			c.space.store.Destroy()
		}
	})
}

func (n *counts) add(other counts) {
	n.hits += other.hits
	n.misses += other.misses
	n.entries += other.entries
	n.bytes += other.bytes
	n.evictions += other.evictions
	n.expirations += other.expirations
}

// count sums the shards' counts. A nil store has none.
func (c *store) count() (sum counts) {
	if c == nil {
		return sum
	}
	shards := c.shards()
	for i := range shards {
		s := &shards[i]
		s.mu.Lock()
		sum.add(s.counts)
		replaced := s.replaced
		s.mu.Unlock()
		if replaced {
			return c.count()
		}
	}
	return sum
}

// Usage is for the registry, which does not call it after Close.
func (c *store) Usage() core.Usage {
	inUse := c.count().bytes
	for {
		// Resize replaces the layout before Held can pass the old limit.
		before, limit := c.layout.Load(), c.maxBytes.Load()
		if usage := c.space.store.Usage(); c.layout.Load() == before {
			usage.InUse, usage.Limit = min(inUse, usage.Held), limit
			return usage
		}
	}
}
