// Package engine finds a key's shard, makes room and resizes.
package engine

import (
	"fmt"
	"math"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/fail"
	"github.com/arena/arena/internal/human"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

const (
	minMaxBytes = offheap.MiB
	maxMaxBytes = space.MaxExtents * space.ExtentSize // 1 TiB: what an index slot can address
	MaxKey      = math.MaxUint16
	maxValue    = 1 << 30
)

func CheckMaxBytes(n offheap.Size) error {
	if n < minMaxBytes || n > maxMaxBytes {
		return fail.Invalid(fmt.Sprintf("MaxBytes is %s; it must be from 1 MiB to 1 TiB", human.Exact(int64(n))))
	}
	return nil
}

// Engine is all of a Cache but its handle, which the registry must not keep reachable.
//
// Locks are taken in the order gate, gathering, shards, space. Only a holder of the gate's write
// lock takes more than one shard's.
type Engine struct {
	entry.Hasher
	Layout   atomic.Pointer[layout]
	maxBytes atomic.Int64
	Closed   atomic.Bool

	Space space.Space

	gate      sync.RWMutex // Sets that make room read-lock it; Resize, Clear and Close write-lock it
	gathering sync.Mutex   // lets one large Set at a time collect its segments

	dice atomic.Uint64 // seeds random choices, so that the hasher's secrets are the only chance there is
}

// A layout is what may be read before any lock is taken. Resize replaces it.
type layout struct {
	shards []shard.Shard
	memory space.Memory
}

func (c *Engine) Shards() []shard.Shard { return c.Layout.Load().shards }

func (c *Engine) setShards(shards []shard.Shard) { c.Layout.Store(&layout{shards, c.Space.Memory}) }

func New(maxBytes int64) (*Engine, error) {
	extents, err := core.NewStore()
	if err != nil {
		return nil, err
	}
	c := &Engine{Hasher: entry.NewHasher()}
	c.Space.Account = extents
	c.Space.SetLimit(int(maxBytes / space.SegmentCost))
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

func (c *Engine) newShards(n int, generation uint8) []shard.Shard {
	shards := make([]shard.Shard, n)
	for i := range shards {
		s := &shards[i]
		s.Space, s.Hasher, s.Shards, s.Number, s.Generation = &c.Space, &c.Hasher, uint64(n), uint8(i), generation
	}
	// Besides one move, the reserve covers the logs that open a segment before they have freed one.
	c.Space.Reserve = shard.MoveStock + 1 + n/2
	return shards
}

func ShardOf(shards []shard.Shard, hash uint64) *shard.Shard {
	i, _ := bits.Mul64(hash, uint64(len(shards)))
	return &shards[i]
}

// lock returns hash's shard, locked.
func (c *Engine) lock(hash uint64) *shard.Shard {
	for {
		s := ShardOf(c.Shards(), hash)
		s.Mu.Lock()
		if !s.Replaced {
			return s
		}
		s.Mu.Unlock()
	}
}

// exclusively runs f under every shard's lock. The caller has write-locked the gate.
func (c *Engine) exclusively(f func(shards []shard.Shard)) {
	shards := c.Shards()
	for i := range shards {
		shards[i].Mu.Lock()
		defer shards[i].Mu.Unlock()
	}
	f(shards)
}

func (c *Engine) Get(hash uint64, dst, key []byte) ([]byte, bool) {
	s := c.lock(hash)
	ok := true
	if value := s.GetPlain(hash, key); value != nil {
		dst = append(dst, value...)
	} else {
		dst, ok = s.Get(hash, dst, key)
	}
	s.Mu.Unlock()
	return dst, ok
}

func (c *Engine) Delete(hash uint64, key []byte) bool {
	s := c.lock(hash)
	defer s.Mu.Unlock()
	return s.Delete(hash, key)
}

func valueLimit(maxBytes int64) int64 { return min(maxBytes/8, maxValue) }

// TrySet stores an entry without evicting, or fails with errFull and the segments that it needs.
func (c *Engine) TrySet(hash uint64, key, value []byte, expiry clock.Instant, stock *space.List) (need int, err error) {
	c.Layout.Load().PrefetchBucket(hash, true)
	s := c.lock(hash)
	switch maxBytes := c.maxBytes.Load(); {
	case c.Closed.Load():
		err = offheap.ErrClosed
	case len(key) > MaxKey:
		err = fmt.Errorf("%w: a key may have %s", offheap.ErrLimit, human.Exact(MaxKey))
	case int64(len(value)) > valueLimit(maxBytes):
		err = fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", offheap.ErrLimit,
			human.Bytes(maxBytes), human.Exact(valueLimit(maxBytes)))
	default:
		need, err = s.Set(hash, key, value, expiry, stock)
	}
	s.Mu.Unlock()
	return need, err
}

func (c *Engine) Clear(andClose bool) {
	c.gate.Lock()
	defer c.gate.Unlock()
	if c.Closed.Load() {
		return
	}
	c.exclusively(func(shards []shard.Shard) {
		for i := range shards {
			shards[i].Forget()
		}
		c.Space.Clear()
		if andClose {
			c.Closed.Store(true)
			c.Space.Account.Destroy()
		}
	})
}

// Count sums the shards' counts. A nil store has none.
func (c *Engine) Count() (sum shard.Counts) {
	if c == nil {
		return sum
	}
	shards := c.Shards()
	for i := range shards {
		s := &shards[i]
		s.Mu.Lock()
		sum.Add(s.Counts)
		replaced := s.Replaced
		s.Mu.Unlock()
		if replaced {
			return c.Count()
		}
	}
	return sum
}

// Usage is for the registry, which does not call it after Close.
func (c *Engine) Usage() core.Usage {
	inUse := c.Count().Bytes
	for {
		// Resize replaces the layout before Held can pass the old limit.
		before, limit := c.Layout.Load(), c.maxBytes.Load()
		if usage := c.Space.Account.Usage(); c.Layout.Load() == before {
			usage.InUse, usage.Limit = min(inUse, usage.Held), limit
			return usage
		}
	}
}
