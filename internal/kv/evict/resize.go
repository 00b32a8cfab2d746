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
//
// With listeners, a shrink goes in steps, and lets go of ResizeMu to tell them. Any call may come between two steps, so
// each starts from the cache as it then is. If another Resize has ended meanwhile, this one counts as having come just
// before that, and stops. Otherwise the two could undo each other's work for ever.
func (c *Cache) Resize(maxBytes int64) (err error) {
	if c.Closed() {
		return report.ErrClosed
	}
	if err := checkMaxBytes(maxBytes); err != nil {
		return err
	}
	gone, resizes := notices{cache: c}, 0
	gone.repeat(func() (more bool) {
		err = report.ErrClosed
		c.store.WhileOpen(func() {
			if err = nil; gone.inSteps && c.resizes != resizes {
				return
			}
			if gone.inSteps = maxBytes < c.config.Load().maxBytes; gone.inSteps {
				more = !c.shrink(maxBytes, &gone)
			} else {
				err = c.grow(maxBytes, &gone)
			}
			if !more && err == nil {
				c.resizes++
			}
			resizes = c.resizes
		})
		return more
	})
	return err
}

func (c *Cache) grow(maxBytes int64, gone *notices) error {
	before, limit := c.config.Load(), kv.SegmentsIn(maxBytes)
	c.changeConfig(func(cf *config) {
		cf.maxBytes, cf.maxValue = maxBytes, maxValue(maxBytes)
		cf.setCapacity(maxBytes)
		defer c.store.Shards().LockAll()()
		c.store.Space.Extend(limit)
	})
	c.setLimit(limit)
	if want := shardsFor(maxBytes); want > 2*len(before.shards) {
		if err := c.prepareReshard(want, gone); err != nil {
			c.shrink(before.maxBytes, gone)
			return err
		}
		c.reshard(want, gone)
		c.setLimit(limit)
	}
	return nil
}

// shrink evicts what will not fit, moves the rest out of the surplus extents, and releases them. Sets go
// on beside it, and each makes its own room. It is not done if the notices are full first.
func (c *Cache) shrink(maxBytes int64, gone *notices) (done bool) {
	limit := kv.SegmentsIn(maxBytes)
	if c.config.Load().global.Capacity() != maxBytes { // or an earlier step has come this far
		c.changeConfig(func(cf *config) {
			cf.maxValue = maxValue(maxBytes)
			cf.setCapacity(maxBytes)
		})
		c.nextExtent = 0
	}
	if c.evictLongerThan(maxValue(maxBytes), gone); gone.full() { // first, or all older entries would go before them
		return false
	}
	if cf, want := c.config.Load(), shardsFor(maxBytes); 2*want < len(cf.shards) {
		if c.evictTo(max(limit, min(len(cf.shards)*kv.MinShardSegments, kv.SegmentsIn(cf.maxBytes))), true, gone); gone.full() {
			return false
		}
		c.reshard(want, gone)
	}

	c.lowerLimit(limit) // so that no extent is added
	// Sets beside it may have borrowed the segments that it needs to move to. Each round frees one more, until none is in use.
	for less := 0; ; less++ {
		surplus, kept := c.store.Space.Surplus(limit)
		if len(surplus) == 0 {
			break
		}
		if c.evictTo(kept-less, true, gone); gone.full() {
			return false
		}
		c.store.Release(surplus...)
	}
	c.setLimit(limit)
	c.forgetRewrites(maxBytes)
	c.changeConfig(func(cf *config) {
		cf.maxBytes = maxBytes
		cf.global.forgetWrites()
	})
	return true
}

// evictTo lowers the limit, and cleans until it is kept, no entry is left, or the notices are full. It ends as makeRoom
// does, for no Set takes a segment while the store is over its limit.
func (c *Cache) evictTo(segments int, shrinking bool, gone *notices) {
	c.lowerLimit(segments)
	cf := c.config.Load()
	j := job{gone: gone, shrinking: shrinking}
	for best := math.MinInt; c.store.Space.Spare() < 0 && !gone.full(); c.store.Space.FreeAll(&j.local) {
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
	// Until the next step, the limit is what is in use. Over its limit, a listener's Sets would each evict more than they
	// need, and would do the whole shrink in ever deeper calls.
	if over := -c.store.Space.Spare(); gone.full() && over > 0 {
		c.setLimit(min(segments+over, kv.SegmentsIn(cf.maxBytes)))
	}
}

// evictLongerThan evicts the values that are longer than a limit. Each runs from one segment into the next. It goes
// on from nextExtent, until the notices are full.
func (c *Cache) evictLongerThan(limit int, gone *notices) {
	for resumed := c.nextExtent > 0; c.nextExtent < c.store.Space.Extents() && !gone.full(); {
		c.store.EachSegment(c.nextExtent, space.ForLog, func(s *kv.Shard, id space.ID, _ *space.LocalList) {
			if e, ok := s.Logs.Spilled(id, limit); ok && e.ValueLen > limit {
				f := kv.Found{Entry: e, Hash: s.Hasher.HashOf(s.Space.Memory, &e)}
				s.Locate(&f)
				c.shardAround(s).expelNow(&f, evicted, gone)
			}
		})
		if c.nextExtent++; resumed && c.nextExtent == c.store.Space.Extents() {
			c.nextExtent, resumed = 0, false // a Trim between two steps may have moved some behind it
		}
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
