// Package evict is the cache: a [kv.Store] under a cap, which makes room by evicting. Package policy, in its folder,
// decides what is worth keeping.
//
// A Get is in get.go. A Set starts in set.go, makes room in room.go, picks a segment for that in victim.go, and
// empties it in clean.go. Every entry that is evicted, expires or is deleted goes through expel, in shard.go, and
// notices.go tells the listeners of those that nobody asked to remove.
package evict

import (
	"fmt"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// Cache is safe for concurrent use, and a nil one acts as closed. Its locks are taken in the order of its fields, after
// the store's ResizeMu and before any shard's.
type Cache struct {
	config    atomic.Pointer[config]
	listeners atomic.Pointer[weak.Pointer[Listeners]] // nil while there are none
	lookups   lookupCounts
	store     kv.Store

	roomMu     sync.RWMutex // read-locked by Sets that have segments outside a shard's lock
	largeSetMu sync.Mutex   // lets one very large Set at a time collect its segments
	presizeMu  sync.Mutex   // is held while index pages are split for a Load, or merged after one
	presized   atomic.Bool  // pages were split for a Load, and have not been looked at since

	seed    atomic.Uint64 // see random
	fullAt  atomic.Uint64 // see halfEmpty
	flights flights

	// ResizeMu guards these.
	largestCap int64 // since forgetRewrites last acted
	resizes    int   // that have ended well
	nextExtent int   // see evictLongerThan
}

// A config is what Resize replaces. It does not change once it is published.
type config struct {
	shards   []shard // the store's, each with what the cache adds
	global   *global
	maxBytes int64 // as Stats shows it: never less than is held
	maxValue int
}

// firstExtent is 256 KiB, in segments. A cache's extents are added and released only at the end, so those that fit a
// smaller cap always make up more than half of it.
const firstExtent = 16

// A segment is compacted once that frees a byte for every 7 that it copies. Garbage that is spread thinner than that
// waits for its queue.
var grading = logs.Grading{Least: 8, Steps: 8}

// New makes an empty one.
func New(maxBytes int64) (*Cache, error) {
	if err := checkMaxBytes(maxBytes); err != nil {
		return nil, err
	}
	c, cf := &Cache{lookups: newLookupCounts()}, &config{maxBytes: maxBytes, maxValue: maxValue(maxBytes)}
	if err := c.store.Init(space.Growth{First: firstExtent}, cf.newShards(shardsFor(maxBytes), maxBytes)); err != nil {
		return nil, err
	}
	c.config.Store(cf)
	c.store.Space.Extend(kv.SegmentsIn(maxBytes))
	c.setLimit(kv.SegmentsIn(maxBytes))
	return c, nil
}

func checkMaxBytes(n int64) error {
	if n < 1<<20 || n > space.MaxBytes {
		return report.Invalid(fmt.Sprintf("MaxBytes is %s; it must be from 1 MiB to 1 TiB", report.Exact(n)))
	}
	return nil
}

func maxValue(maxBytes int64) int { return int(min(maxBytes/8, entry.MaxValue)) }

// Counts are those of a cache's Stats.
type Counts struct{ Entries, Hits, Misses, Sets, Evictions, Expirations int64 }

// Count reads them. It takes each shard's lock in turn.
func (c *Cache) Count() (n Counts) {
	if c == nil {
		return n
	}
	for i, shards := 0, c.config.Load().shards; i < len(shards); i++ {
		s := &shards[i]
		s.Lock()
		n.Entries += int64(s.Entries)
		n.Sets += s.sets
		n.Evictions += s.evictions
		n.Expirations += s.expirations
		retired := s.Retired
		if s.Unlock(); retired {
			return c.Count()
		}
	}
	n.Hits, n.Misses = c.lookups.sum()
	return n
}

// Usage is for the registry, which does not call it after Close.
func (c *Cache) Usage() mem.Usage {
	_, inUse := c.store.Count()
	for {
		// Resize replaces the config before Held can pass its limit. Only that makes this go round again.
		if cf, usage := c.config.Load(), c.store.Space.Usage(); c.config.Load() == cf {
			usage.InUse, usage.Limit = min(inUse, usage.Held), cf.maxBytes
			return usage
		}
	}
}

// All is the store's.
func (c *Cache) All(yield func(kv.Copy) bool) {
	if c != nil {
		c.store.All(true, yield)
	}
}

// Trim drops expired entries, packs the rest, and returns the free memory to the system.
func (c *Cache) Trim() {
	if c == nil {
		return
	}
	gone, number := notices{cache: c}, -1
	gone.repeat(func() bool {
		number++
		return c.store.TrimStep(number, func(s *kv.Shard, id space.ID, _ *space.LocalList) { c.shardAround(s).pack(id, &gone) })
	})
}

// Clear removes every entry and returns the memory to the system.
func (c *Cache) Clear() { c.clear(false) }

// Close does so for good.
func (c *Cache) Close() { c.clear(true) }

// CloseDropped lets the registry close a cache that was dropped. That is safe because a store hands out only copies of
// its bytes.
func (c *Cache) CloseDropped() { c.Close() }

// Closed reports whether Close was called.
func (c *Cache) Closed() bool { return c == nil || c.store.Closed() }

func (c *Cache) clear(andClose bool) {
	if c == nil {
		return
	}
	c.store.WhileOpen(func() {
		c.roomMu.Lock()
		defer c.roomMu.Unlock()
		defer c.store.Shards().LockAll()()
		c.store.Clear(andClose)
		cf := c.config.Load()
		cf.global.Reset()
		for i := range cf.shards {
			s := &cf.shards[i]
			for hash := range s.watches {
				s.notifyWatches(hash)
			}
			s.unreported = 0
			s.syncPolicy()
		}
	})
}
