package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/engine"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// validate walks an idle cache from the index to the logs and back, and checks the invariants.
func validate(t *testing.T, c *Cache) {
	t.Helper()
	sp := &c.store.Space
	holds := func(ok bool, invariant string) {
		if !ok {
			t.Helper()
			t.Fatal("broken invariant: " + invariant)
		}
	}
	owned := map[space.ID]bool{}
	own := func(id space.ID, state space.SegmentState) {
		holds(!owned[id] && sp.Record(id).State == state, "a segment has one use, and its state")
		owned[id] = true
	}

	type tally struct {
		live, weight int
		carry        space.Location
	}
	tallies, indexed := map[space.ID]tally{}, map[space.Location]bool{}
	var logs []space.ID
	shards := c.store.Shards()
	for i := range shards {
		s := &shards[i]
		var entries, bytes int64
		s.Pages(func(run []space.ID) {
			own(run[0], space.Taken)
			holds(run[0] == run[len(run)-1], "a page fills its run")
			p := index.PageAt(sp.Memory, run[0])
			count := 0
			s.KeysOf(run[0], func(hash uint64, at index.Slot) {
				e := entry.At(sp.Memory, at.Target())
				holds(engine.ShardOf(shards, hash) == s && s.PageID(hash) == run[0], "a key is in its page")
				holds(!e.Dead() && !indexed[e.At] && p.SlotOf(hash, e.At) == at, "a slot has its own live entry")
				indexed[e.At] = true
				distance := 0
				for b := index.HomeOf(hash); p.Bucket(b) != at.Bucket; b = index.NextBucket(b) {
					distance++
				}
				holds(at.Distance(at.I) == min(distance, index.Far), "distance")
				for r := entry.Read(sp.Memory, &e, 0, e.Size()); r.Left > 0; {
					n := len(r.Next())
					sum := tallies[r.ID]
					sum.live, sum.weight = sum.live+n, sum.weight+e.Size()
					if r.ID != e.At.Segment() {
						sum.carry = e.At
					}
					tallies[r.ID] = sum
					holds(sp.Record(r.ID).Shard == s.Number, "a shard owns its entries' segments")
				}
				count, entries, bytes = count+1, entries+1, bytes+int64(e.Size())
			})
			holds(count == int(sp.Record(run[0]).Count) && count <= index.SplitAt, "count")
		})
		holds(entries == s.Entries && bytes == s.Bytes, "a shard's counts")
		if s.DirectoryID != 0 {
			own(s.DirectoryID, space.Taken)
		}
		for _, id := range s.Tails {
			if id != 0 {
				own(id, space.Taken)
				logs = append(logs, id)
			}
		}
	}

	walk := func(l space.List, state space.SegmentState) (ids []space.ID) {
		for id := l.First; id != 0; id = sp.Record(id).Next {
			own(id, state)
			ids = append(ids, id)
		}
		holds(len(ids) == l.N, "a list's length")
		return ids
	}
	walk(sp.Free, space.Free)
	logs = append(append(logs, walk(sp.Queues[policy.Probation], space.Queued)...), walk(sp.Queues[policy.Main], space.Queued)...)
	for _, id := range logs {
		seg := sp.Record(id)
		holds(tallies[id] == tally{int(seg.Live), int(seg.Weight), seg.Carry}, "live, weight and carry")
		holds(int(seg.Live)+int(seg.Garbage) <= int(seg.End) && seg.End <= space.SegmentSize, "live + garbage <= end")
		holds(seg.Open == (seg.State == space.Taken) && (seg.Open || seg.Live > 0), "a sealed segment is not empty")
		entry.EntriesOf(sp.Memory, id, func(e entry.Entry) { holds(indexed[e.At], "a live entry is indexed") })
	}
	for number := range sp.Extents {
		_, due := sp.SoonestIn(number)
		holds(due == sp.Soonest.Get(number), "the tournament is exact")
	}
	holds(len(owned) == sp.Held && sp.Held <= sp.Limit, "no segment is lost")
	require.EqualValues(t, sp.Held*space.SegmentCost, c.Stats().Held)
	require.NoError(t, sp.Account.Check())
	require.NoError(t, core.CheckPages())
}
