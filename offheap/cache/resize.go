package cache

import (
	"math"

	"github.com/arena/arena/offheap"
)

// minShardSegments is the least that a shard works with while a cache shrinks: 512 KiB.
const minShardSegments = 32

func (c *store) resize(maxBytes offheap.Size) error {
	c.gate.Lock()
	defer c.gate.Unlock()
	if c.closed.Load() {
		return offheap.ErrClosed
	}
	if err := checkMaxBytes(maxBytes); err != nil {
		return err
	}
	sp := &c.space
	sp.locked(func() { sp.frozen = true })
	defer sp.locked(func() { sp.frozen = false })

	if int64(maxBytes) < c.maxBytes.Load() {
		c.shrink(int64(maxBytes))
		return nil
	}
	return c.grow(int64(maxBytes))
}

// Both leave the shards alone unless their number is off by more than a factor of two.

func (c *store) grow(maxBytes int64) error {
	before := c.maxBytes.Swap(maxBytes)
	c.setLimit(int(maxBytes / segmentCost))
	if want := shardsFor(maxBytes); want > 2*len(c.shards()) {
		if err := c.prepareReshard(want); err != nil {
			c.shrinkTo(before)
			return err
		}
		c.reshard(want)
	}
	return nil
}

func (c *store) shrink(maxBytes int64) {
	c.evictLongerThan(valueLimit(maxBytes))
	if have, want := len(c.shards()), shardsFor(maxBytes); 2*want < have {
		c.evictTo(max(int(maxBytes/segmentCost), have*minShardSegments))
		c.reshard(want)
	}
	c.shrinkTo(maxBytes)
}

// evictLongerThan drops the values that Set would now refuse, or all older entries would go first.
// Being long, each is the carry of some sealed segment.
func (c *store) evictLongerThan(limit int64) {
	sp := &c.space
	c.exclusively(func(shards []shard) {
		long := map[location]bool{}
		for _, queue := range sp.queues {
			for id := queue.first; id != 0; id = sp.record(id).next {
				if seg := sp.record(id); int64(seg.weight) > limit && seg.carry != 0 {
					long[seg.carry] = int64(sp.entry(seg.carry).valueLen) > limit
				}
			}
		}
		for at, evict := range long {
			if e := sp.entry(at); evict {
				hash := c.hashEntry(sp.memory, &e)
				s := shardOf(shards, hash)
				s.remove(hash, s.page(hash).slotOf(hash, at), &e, leaveGarbage)
				s.evictions++
			}
		}
	})
}

func (sp *space) locked(f func()) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	f()
}

func (c *store) setLimit(segments int) {
	c.exclusively(func(shards []shard) {
		c.space.locked(func() { c.space.setLimit(segments) })
		c.setShards(shards)
	})
}

// evictTo cleans until what is in use would fit in the given number of segments.
func (c *store) evictTo(segments int) {
	sp := &c.space
	c.cleanWhile(func() int { return sp.held - sp.free.n + sp.reserve - segments })
}

// cleanWhile cleans while shortfall, which runs under the space's lock, is positive and entries are left.
func (c *store) cleanWhile(shortfall func() int) {
	for effort, least := 0, math.MaxInt; ; {
		var short int
		c.space.locked(func() { short = shortfall() })
		if short <= 0 {
			return
		}
		if short < least {
			effort, least = 0, short
		}
		if !c.cleanNext(&effort, 1) {
			c.exclusively(sealAll)
			if !c.cleanNext(&effort, 1) {
				return
			}
		}
	}
}

func sealAll(shards []shard) {
	for i := range shards {
		shards[i].seal(probation)
		shards[i].seal(main)
	}
}

// surplus returns the extents that do not fit a limit, and how many segments the others have.
func (sp *space) surplus(limit int) (numbers []int, kept int) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	for number, e := range sp.extents {
		if kept+int(e.segments) <= limit {
			kept += int(e.segments)
		} else {
			numbers = append(numbers, number)
		}
	}
	return numbers, kept
}

// shrinkTo lowers the limit: it evicts what will not fit, moves the rest out of the surplus extents,
// and releases them.
func (c *store) shrinkTo(maxBytes int64) {
	defer c.maxBytes.Store(maxBytes) // last, so that Stats never shows more held than allowed
	sp, limit := &c.space, int(maxBytes/segmentCost)
	surplus, kept := sp.surplus(limit)
	if len(surplus) > 0 {
		c.evictTo(kept)
	}
	c.setLimit(limit)
	if surplus, _ = sp.surplus(limit); len(surplus) == 0 {
		return
	}

	var retiring []segmentID
	c.exclusively(func(shards []shard) {
		sealAll(shards)
		sp.evacuating = true
		sp.locked(func() { retiring = sp.retire(surplus) })
	})
	shards := c.shards()
	for i := range shards {
		c.evacuateIndex(&shards[i])
	}
	for _, id := range retiring {
		c.evacuateLog(id)
	}
	c.exclusively(func([]shard) { sp.evacuating = false })
	for _, number := range surplus {
		sp.locked(func() { sp.release(number) })
	}
}

// retire stops the use of some extents' free segments, and returns their other segments.
func (sp *space) retire(numbers []int) (used []segmentID) {
	for _, number := range numbers {
		sp.extents[number].retiring = true
		for i := range int(sp.extents[number].segments) {
			if id := segmentID(number*segmentsPerExtent + i); sp.record(id).state == free {
				sp.free.remove(sp.memory, id)
			} else {
				used = append(used, id)
			}
		}
	}
	return used
}

func (c *store) makeFree(segments int) {
	c.cleanWhile(func() int { return segments - c.space.free.n })
}

// evacuateIndex copies a shard's pages and directory out of the retiring extents.
func (c *store) evacuateIndex(s *shard) {
	sp := &c.space
	for done := false; !done; {
		c.makeFree(moveStock)
		s.mu.Lock()
		done = true
		relocate := func(from segmentID, copyTo func(segmentID)) {
			var stock segmentList
			if !sp.extents[from.extent()].retiring {
				return
			}
			if sp.fill(&stock, 1, forCleaning) != nil {
				done = false
				return
			}
			copyTo(stock.pop(sp.memory))
			sp.give(from)
		}
		relocate(s.directoryID, s.moveDirectory)
		s.pages(func(run []segmentID) {
			from := run[0]
			relocate(from, func(to segmentID) {
				copy(sp.page(to).bytes(), sp.page(from).bytes())
				sp.record(to).count, sp.record(to).depth = sp.record(from).count, sp.record(from).depth
				s.point(run, to)
			})
		})
		s.mu.Unlock()
	}
}

// evacuateLog moves the entries out of a segment of a retiring extent, unless they are gone already.
func (c *store) evacuateLog(id segmentID) {
	sp := &c.space
	var s *shard
	sp.locked(func() {
		if seg := sp.record(id); seg.state == queued {
			s = &c.shards()[seg.shard]
		}
	})
	if s == nil {
		return
	}
	s.mu.Lock()
	need := int(sp.record(id).weight)/segmentSize + 2
	s.mu.Unlock()
	c.makeFree(need)

	s.mu.Lock()
	defer s.mu.Unlock()
	if sp.claim(id) {
		s.clean(id, compact)
	}
}
