package logs

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// Check validates the logs against the entries of the index, and adds their segments to owned.
func (l *Logs) Check(entries []entry.Entry, owned map[space.ID]space.Owner) (err error) {
	holds := func(ok bool, id space.ID, invariant string) {
		if !ok && err == nil {
			err = fmt.Errorf("segment %d: broken invariant: %s", id, invariant)
		}
	}
	type tally struct {
		live, moveCost int
		spill          space.Location
	}
	tallies, indexed := map[space.ID]tally{}, map[space.Location]bool{}
	for _, e := range entries {
		holds(!indexed[e.At], e.At.Segment(), "an entry has one slot")
		indexed[e.At] = true
		for r := e.Pieces(l.space.Memory); r.Left > 0; {
			n := len(r.Next())
			sum := tallies[r.ID]
			if sum.live, sum.moveCost = sum.live+n, sum.moveCost+e.Size(); r.ID != e.At.Segment() {
				sum.spill = e.At
			}
			tallies[r.ID] = sum
		}
	}

	due, queued := 0, int32(0)
	check := func(id space.ID, q int, want state) {
		r := l.record(id)
		holds(owned[id] == 0 && r.state == want && int(r.queue) == q, id, "it has one use, and its state")
		holds(tallies[id] == tally{int(r.live), int(r.moveCost), r.spill()}, id, "live, moveCost and spill")
		holds(int(r.live)+int(r.garbage) <= int(r.end) && r.end <= space.SegmentSize, id, "live + garbage <= end")
		holds(r.state == open || r.live > 0, id, "a sealed segment is not empty")
		for e := range l.All(id) {
			holds(indexed[e.At], id, "a live entry is indexed")
		}
		if r.state == sealed && r.due() != none {
			due++
		}
		owned[id] = space.ForLog + space.Owner(l.number)
		delete(tallies, id)
	}
	for q, queue := range l.queues {
		if l.tails[q] != 0 {
			check(l.tails[q], q, open)
		}
		for id := queue.oldest; id != 0; id = l.record(id).newer {
			check(id, q, sealed)
			queued++
			holds(id != queue.oldest || l.First(Order(q), l.Rank(id)) == id, id, "the oldest is posted")
			holds(id == queue.newest || l.Rank(id) <= l.Rank(l.record(id).newer), id, "ranks ascend")
		}
	}

	var descend func(id space.ID)
	descend = func(id space.ID) {
		due--
		for up, child := id, l.record(id).child; child != 0; up, child = child, l.record(child).sibling {
			holds(l.record(child).up == up && l.record(child).due() >= l.record(id).due(), child, "the heap's order")
			descend(child)
		}
	}
	if l.root != 0 {
		descend(l.root)
		holds(l.First(Due, l.record(l.root).due()) == l.root, l.root, "the root is posted")
	}
	holds(queued == l.queued, 0, "the queues' length")
	holds(due == 0 && len(tallies) == 0, 0, "what is due is in the heap, and every entry is in these logs")
	for order := range l.global.heads {
		if r := &l.global.heads[order]; r.least.Load() > r.ranks[l.number].Load() {
			err = errors.Join(err, fmt.Errorf("the least rank of order %d is too high", order))
		}
	}
	return err
}
