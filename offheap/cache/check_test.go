package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
)

// validate walks an idle cache from the index to the logs and back, and checks the invariants.
func validate(t *testing.T, c *Cache) {
	t.Helper()
	sp := &c.store.space
	holds := func(ok bool, invariant string) {
		if !ok {
			t.Helper()
			t.Fatal("broken invariant: " + invariant)
		}
	}
	owned := map[segmentID]bool{}
	own := func(id segmentID, state segmentState) {
		holds(!owned[id] && sp.record(id).state == state, "a segment has one use, and its state")
		owned[id] = true
	}

	type tally struct {
		live, weight int
		carry        location
	}
	tallies, indexed := map[segmentID]tally{}, map[location]bool{}
	var logs []segmentID
	shards := c.store.shards()
	for i := range shards {
		s := &shards[i]
		var entries, bytes int64
		s.pages(func(run []segmentID) {
			own(run[0], taken)
			holds(run[0] == run[len(run)-1], "a page fills its run")
			p := sp.page(run[0])
			count := 0
			s.keysOf(run[0], func(hash uint64, at slot) {
				e := sp.entry(at.target())
				holds(shardOf(shards, hash) == s && s.pageID(hash) == run[0], "a key is in its page")
				holds(!e.dead() && !indexed[e.at] && p.slotOf(hash, e.at) == at, "a slot has its own live entry")
				indexed[e.at] = true
				distance := 0
				for b := homeOf(hash); p.bucket(b) != at.bucket; b = nextBucket(b) {
					distance++
				}
				holds(at.distance(at.i) == min(distance, far), "distance")
				for r := sp.read(&e, 0, e.size()); r.left > 0; {
					n := len(r.next())
					sum := tallies[r.id]
					sum.live, sum.weight = sum.live+n, sum.weight+e.size()
					if r.id != e.at.segment() {
						sum.carry = e.at
					}
					tallies[r.id] = sum
					holds(sp.record(r.id).shard == s.number, "a shard owns its entries' segments")
				}
				count, entries, bytes = count+1, entries+1, bytes+int64(e.size())
			})
			holds(count == int(sp.record(run[0]).count) && count <= splitAt, "count")
		})
		holds(entries == s.entries && bytes == s.bytes, "a shard's counts")
		if s.directoryID != 0 {
			own(s.directoryID, taken)
		}
		for _, id := range s.tails {
			if id != 0 {
				own(id, taken)
				logs = append(logs, id)
			}
		}
	}

	walk := func(l segmentList, state segmentState) (ids []segmentID) {
		for id := l.first; id != 0; id = sp.record(id).next {
			own(id, state)
			ids = append(ids, id)
		}
		holds(len(ids) == l.n, "a list's length")
		return ids
	}
	walk(sp.free, free)
	logs = append(append(logs, walk(sp.queues[probation], queued)...), walk(sp.queues[main], queued)...)
	for _, id := range logs {
		seg := sp.record(id)
		holds(tallies[id] == tally{int(seg.live), int(seg.weight), seg.carry}, "live, weight and carry")
		holds(int(seg.live)+int(seg.garbage) <= int(seg.end) && seg.end <= segmentSize, "live + garbage <= end")
		holds(seg.open == (seg.state == taken) && (seg.open || seg.live > 0), "a sealed segment is not empty")
		sp.entriesOf(id, func(e entry) { holds(indexed[e.at], "a live entry is indexed") })
	}
	for number := range sp.extents {
		_, due := sp.soonestIn(number)
		holds(due == sp.soonest.get(number), "the tournament is exact")
	}
	holds(len(owned) == sp.held && sp.held <= sp.limit, "no segment is lost")
	require.EqualValues(t, sp.held*segmentCost, c.Stats().Held)
	require.NoError(t, sp.store.Check())
	require.NoError(t, core.CheckPages())
}
