package evict

import (
	"math"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

func (cf *config) margin() int { return kv.Margin(len(cf.shards)) }

func (c *Cache) setLimit(segments int) { c.store.Space.SetLimit(segments, c.config.Load().margin()) }

// lowerLimit first has the system supply the margin, which it may not under the new limit. Without free
// segments, a shrink could not compact, and would evict.
func (c *Cache) lowerLimit(segments int) {
	var local space.LocalList
	if _, used, _ := c.store.Space.Count(); used > 0 {
		_ = c.store.Space.Borrow(&local, c.config.Load().margin()) // as far as it can
	}
	c.setLimit(segments)
	c.store.Space.FreeAll(&local)
}

// changeConfig publishes a changed config, once no Set is making room by the old one.
func (c *Cache) changeConfig(change func(*config)) {
	c.roomMu.Lock()
	defer c.roomMu.Unlock()
	cf := *c.config.Load()
	change(&cf)
	c.config.Store(&cf)
}

// Resize changes the cap. It leaves the shards alone unless their number is off by more than a factor
// of two. Only in that case do lookups wait.
func (c *Cache) Resize(maxBytes int64) error {
	err := report.ErrClosed
	if c == nil {
		return err
	}
	c.store.WhileOpen(func() {
		switch err = checkMaxBytes(maxBytes); {
		case err != nil:
		case maxBytes < c.config.Load().maxBytes:
			c.shrink(maxBytes)
		default:
			err = c.grow(maxBytes)
		}
	})
	return err
}

func (c *Cache) grow(maxBytes int64) error {
	before, limit := c.config.Load(), kv.SegmentsIn(maxBytes)
	c.changeConfig(func(cf *config) {
		cf.maxBytes, cf.maxValue = maxBytes, maxValue(maxBytes)
		cf.setCapacity(maxBytes)
		defer c.store.Shards().LockAll()()
		c.store.Space.Extend(limit)
	})
	c.setLimit(limit)
	if want := shardsFor(maxBytes); want > 2*len(before.shards) {
		if err := c.prepareReshard(want); err != nil {
			c.shrink(before.maxBytes)
			return err
		}
		c.reshard(want)
		c.setLimit(limit)
	}
	return nil
}

// shrink evicts what will not fit, moves the rest out of the surplus extents, and releases them. Sets go
// on beside it, and each makes its own room.
func (c *Cache) shrink(maxBytes int64) {
	limit := kv.SegmentsIn(maxBytes)
	c.changeConfig(func(cf *config) {
		cf.maxValue = maxValue(maxBytes)
		cf.setCapacity(maxBytes)
	})
	c.evictLongerThan(maxValue(maxBytes)) // first, or all older entries would go before them
	if cf, want := c.config.Load(), shardsFor(maxBytes); 2*want < len(cf.shards) {
		c.evictTo(max(limit, min(len(cf.shards)*kv.MinShardSegments, kv.SegmentsIn(cf.maxBytes))), true)
		c.reshard(want)
	}

	c.lowerLimit(limit) // so that no extent is added
	// Sets beside it may have borrowed the segments that it needs to move to. Each round frees one more, until none is in use.
	for less := 0; ; less++ {
		surplus, kept := c.store.Space.Surplus(limit)
		if len(surplus) == 0 {
			break
		}
		c.evictTo(kept-less, true)
		c.store.Release(surplus...)
	}
	c.setLimit(limit)
	c.forgetRewrites(maxBytes)
	c.changeConfig(func(cf *config) {
		cf.maxBytes = maxBytes
		cf.global.forgetWrites()
	})
}

// evictTo lowers the limit, and cleans until it is kept or no entry is left. It ends as makeRoom does, for
// no Set takes a segment while the store is over its limit.
func (c *Cache) evictTo(segments int, shrinking bool) {
	c.lowerLimit(segments)
	cf := c.config.Load()
	j := job{shrinking: shrinking}
	for best := math.MinInt; c.store.Space.Spare() < 0; c.store.Space.FreeAll(&j.local) {
		if spare := c.store.Space.Spare(); spare > best {
			j.allowance, best = newAllowance(1), spare
		}
		switch {
		case c.cleanNext(cf, &j):
		case !j.alone: // the surplus may be in the local lists of Sets
			c.roomMu.Lock()
			defer c.roomMu.Unlock()
			j.alone, j.allowance = true, newAllowance(1)
		case !cf.sealAll():
			return
		}
	}
}

// evictLongerThan evicts the values that are longer than a limit. Each runs from one segment into the next.
func (c *Cache) evictLongerThan(limit int) {
	for number := range c.store.Space.Extents() {
		c.store.EachSegment(number, space.ForLog, func(s *kv.Shard, id space.ID, _ *space.LocalList) {
			if e, ok := s.Logs.Spilled(id, limit); ok && e.ValueLen > limit {
				f := kv.Found{Entry: e, Hash: s.Hasher.HashOf(s.Space.Memory, &e)}
				s.Locate(&f)
				c.shardAround(s).expelNow(&f, evicted)
			}
		})
	}
}

// forgetRewrites takes the mark of a rewrite off every entry, once the cap has fallen to a quarter, at once
// or in steps. What is left may all have been rewritten in one period of the old cap, and would all seem recent
// when that stamp comes round.
func (c *Cache) forgetRewrites(maxBytes int64) {
	if c.largestCap = max(c.largestCap, c.config.Load().maxBytes); maxBytes > c.largestCap/4 {
		return
	}
	c.largestCap = maxBytes
	for number := range c.store.Space.Extents() {
		c.store.EachSegment(number, space.ForLog, func(s *kv.Shard, id space.ID, _ *space.LocalList) {
			for e := range s.Logs.All(id) {
				e.SetStamp(e.Stamp())
			}
		})
	}
}
