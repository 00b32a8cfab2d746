package engine

import (
	"math"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// minShardSegments is the least that a shard works with while a cache shrinks: 512 KiB.
const minShardSegments = 32

func (c *Engine) Resize(maxBytes offheap.Size) error {
	c.gate.Lock()
	defer c.gate.Unlock()
	if c.Closed.Load() {
		return offheap.ErrClosed
	}
	if err := CheckMaxBytes(maxBytes); err != nil {
		return err
	}
	sp := &c.Space
	sp.Locked(func() { sp.Frozen = true })
	defer sp.Locked(func() { sp.Frozen = false })

	if int64(maxBytes) < c.maxBytes.Load() {
		c.shrink(int64(maxBytes))
		return nil
	}
	return c.grow(int64(maxBytes))
}

// Both leave the shards alone unless their number is off by more than a factor of two.

func (c *Engine) grow(maxBytes int64) error {
	before := c.maxBytes.Swap(maxBytes)
	c.setLimit(int(maxBytes / space.SegmentCost))
	if want := shardsFor(maxBytes); want > 2*len(c.Shards()) {
		if err := c.prepareReshard(want); err != nil {
			c.shrinkTo(before)
			return err
		}
		c.reshard(want)
	}
	return nil
}

func (c *Engine) shrink(maxBytes int64) {
	c.evictLongerThan(valueLimit(maxBytes))
	if have, want := len(c.Shards()), shardsFor(maxBytes); 2*want < have {
		c.evictTo(max(int(maxBytes/space.SegmentCost), have*minShardSegments))
		c.reshard(want)
	}
	c.shrinkTo(maxBytes)
}

// evictLongerThan drops the values that Set would now refuse, or all older entries would go first.
// Being long, each is the carry of some sealed segment.
func (c *Engine) evictLongerThan(limit int64) {
	sp := &c.Space
	c.exclusively(func(shards []shard.Shard) {
		long := map[space.Location]bool{}
		for _, queue := range sp.Queues {
			for id := queue.First; id != 0; id = sp.Record(id).Next {
				if seg := sp.Record(id); int64(seg.Weight) > limit && seg.Carry != 0 {
					long[seg.Carry] = int64(entry.At(sp.Memory, seg.Carry).ValueLen) > limit
				}
			}
		}
		for at, evict := range long {
			if e := entry.At(sp.Memory, at); evict {
				hash := c.HashEntry(sp.Memory, &e)
				s := ShardOf(shards, hash)
				s.Remove(hash, s.Page(hash).SlotOf(hash, at), &e, shard.LeaveGarbage)
				s.Evictions++
			}
		}
	})
}

func (c *Engine) setLimit(segments int) {
	c.exclusively(func(shards []shard.Shard) {
		c.Space.Locked(func() { c.Space.SetLimit(segments) })
		c.setShards(shards)
	})
}

// evictTo cleans until what is in use would fit in the given number of segments.
func (c *Engine) evictTo(segments int) {
	sp := &c.Space
	c.cleanWhile(func() int { return sp.Held - sp.Free.N + sp.Reserve - segments })
}

// cleanWhile cleans while shortfall, which runs under the space's lock, is positive and entries are left.
func (c *Engine) cleanWhile(shortfall func() int) {
	for toil, least := 0, math.MaxInt; ; {
		var short int
		c.Space.Locked(func() { short = shortfall() })
		if short <= 0 {
			return
		}
		if short < least {
			toil, least = 0, short
		}
		if !c.cleanNext(&toil, 1) {
			c.exclusively(sealAll)
			if !c.cleanNext(&toil, 1) {
				return
			}
		}
	}
}

func sealAll(shards []shard.Shard) {
	for i := range shards {
		shards[i].Seal(policy.Probation)
		shards[i].Seal(policy.Main)
	}
}

// shrinkTo lowers the limit: it evicts what will not fit, moves the rest out of the surplus extents,
// and releases them.
func (c *Engine) shrinkTo(maxBytes int64) {
	defer c.maxBytes.Store(maxBytes) // last, so that Stats never shows more held than allowed
	sp, limit := &c.Space, int(maxBytes/space.SegmentCost)
	surplus, kept := sp.Surplus(limit)
	if len(surplus) > 0 {
		c.evictTo(kept)
	}
	c.setLimit(limit)
	if surplus, _ = sp.Surplus(limit); len(surplus) == 0 {
		return
	}

	var retiring []space.ID
	c.exclusively(func(shards []shard.Shard) {
		sealAll(shards)
		sp.Evacuating = true
		sp.Locked(func() { retiring = sp.Retire(surplus) })
	})
	shards := c.Shards()
	for i := range shards {
		c.evacuateIndex(&shards[i])
	}
	for _, id := range retiring {
		c.evacuateLog(id)
	}
	c.exclusively(func([]shard.Shard) { sp.Evacuating = false })
	for _, number := range surplus {
		sp.Locked(func() { sp.Release(number) })
	}
}

func (c *Engine) makeFree(segments int) {
	c.cleanWhile(func() int { return segments - c.Space.Free.N })
}

// evacuateIndex copies a shard's pages and directory out of the retiring extents.
func (c *Engine) evacuateIndex(s *shard.Shard) {
	sp := &c.Space
	for done := false; !done; {
		c.makeFree(shard.MoveStock)
		s.Mu.Lock()
		done = true
		relocate := func(from space.ID, copyTo func(space.ID)) {
			var stock space.List
			if !sp.Extents[from.Extent()].Retiring {
				return
			}
			if sp.Fill(&stock, 1, space.ForCleaning) != nil {
				done = false
				return
			}
			copyTo(stock.Pop(sp.Memory))
			sp.Give(from)
		}
		relocate(s.DirectoryID, s.MoveDirectory)
		s.Pages(func(run []space.ID) {
			from := run[0]
			relocate(from, func(to space.ID) {
				copy(index.PageAt(sp.Memory, to).Bytes(), index.PageAt(sp.Memory, from).Bytes())
				sp.Record(to).Count, sp.Record(to).Depth = sp.Record(from).Count, sp.Record(from).Depth
				s.Point(run, to)
			})
		})
		s.Mu.Unlock()
	}
}

// evacuateLog moves the entries out of a segment of a retiring extent, unless they are gone already.
func (c *Engine) evacuateLog(id space.ID) {
	sp := &c.Space
	var s *shard.Shard
	sp.Locked(func() {
		if seg := sp.Record(id); seg.State == space.Queued {
			s = &c.Shards()[seg.Shard]
		}
	})
	if s == nil {
		return
	}
	s.Mu.Lock()
	need := int(sp.Record(id).Weight)/space.SegmentSize + 2
	s.Mu.Unlock()
	c.makeFree(need)

	s.Mu.Lock()
	defer s.Mu.Unlock()
	if sp.Claim(id) {
		s.Clean(id, policy.Compact)
	}
}
