package engine

import (
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// prepareReshard takes from the system what reshard will need, so that it has to evict nothing: a page
// and two open segments for each shard, and an index that may be twice as large.
func (c *Engine) prepareReshard(n int) (err error) {
	if entries := int(c.Count().Entries); entries > 0 {
		sp := &c.Space
		sp.Locked(func() { err = sp.GrowTo(min(3*n+shard.MoveStock+entries/index.MergeAt, sp.Room())) })
	}
	return err
}

// reshard moves every entry to one of n new shards, in place and in the order of the queues. It
// happens only between sizes of which one is below 320 MiB, so it moves no more than that.
func (c *Engine) reshard(n int) {
	sp := &c.Space
	c.exclusively(func(old []shard.Shard) {
		var total shard.Counts
		for i := range old {
			total.Add(old[i].Counts)
		}
		sealAll(old)
		for i := range old {
			s := &old[i]
			s.Pages(func(run []space.ID) { sp.Give(run[0]) })
			if s.DirectoryID != 0 {
				sp.Give(s.DirectoryID)
			}
			s.Forget()
			s.Replaced = true
		}
		shards := c.newShards(n, old[0].Generation+1)
		total.Entries, total.Bytes = 0, 0
		shards[0].Counts = total
		for q := range sp.Queues {
			for id := sp.Queues[q].First; id != 0 && sp.Record(id).Generation == old[0].Generation; id = sp.Queues[q].First {
				sp.Claim(id)
				entry.EntriesOf(sp.Memory, id, func(e entry.Entry) {
					hash := c.HashEntry(sp.Memory, &e)
					ShardOf(shards, hash).Adopt(hash, &e, policy.Queue(q))
				})
				sp.Unclaim(id)
			}
		}
		c.setShards(shards)
	})
}
