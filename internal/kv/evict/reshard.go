package evict

import (
	"errors"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// prepareReshard finds the room that reshard will need, so that it has to drop nothing: a page and two
// open segments for each shard, and an index that may be twice as large. If the cap has grown by less than
// that, the policy picks what goes.
func (c *Cache) prepareReshard(n int, gone *notices) error {
	entries := int(c.Count().Entries)
	need := 3*n + logs.MoveSegments + entries/index.SplitAt
	if entries > 0 { // an empty cache takes no memory for it, but Sets may yet fill that too
		var local space.LocalList
		err := c.store.Space.Borrow(&local, need)
		c.store.Space.FreeAll(&local)
		if errors.Is(err, report.ErrNoMemory) {
			return err
		}
	}
	c.evictTo(kv.SegmentsIn(c.config.Load().maxBytes)-need, false, gone)
	return nil
}

// reshard moves every entry to n new shards, and evicts those for which there is no room. It happens only between
// sizes of which one is below 320 MiB, so it moves no more than that.
func (c *Cache) reshard(n int, gone *notices) {
	c.roomMu.Lock()
	defer c.roomMu.Unlock()
	defer c.store.Shards().LockAll()()
	var local space.LocalList
	defer c.store.Space.FreeAll(&local)
	old := c.config.Load()
	if n > len(old.shards) { // no Set can take the room now that prepareReshard has kept
		c.setLimit(kv.SegmentsIn(old.maxBytes))
	}
	next := *old
	c.store.Reshard(next.newShards(n, old.global.Capacity()), index.SplitAt, &local, func(s *kv.Shard, f kv.Found) {
		c.shardAround(s).expel(&f, evicted, index.KeyPage{}, logs.Gap, &local, gone)
	})
	next.global.ticks.Store(old.global.ticks.Load()) // the entries have kept their stamps
	for i := range old.shards {
		old.shards[i].handOver(&next)
	}
	c.config.Store(&next)
}

// handOver gives a shard's counts and watches to the next shards.
func (s *shard) handOver(next *config) {
	first := &next.shards[0]
	first.sets += s.sets
	first.evictions += s.evictions
	first.expirations += s.expirations
	for hash, w := range s.watches {
		for w != nil {
			rest := w.next
			next.shardFor(hash).addWatch(w)
			w = rest
		}
	}
}
