package space

import "fmt"

// Check validates an idle Space against the owners that its shards claim for their segments.
func (sp *Space) Check(owned map[ID]Owner) error {
	sp.awaitAhead()
	held, free := 0, 0
	for number, x := range sp.extents {
		held, free = held+int(x.segments), free+x.freeCount()
		if x.draining || x.freeCount() > 0 && !x.listed {
			return fmt.Errorf("extent %d is %+v", number, x)
		}
		for id := range sp.SegmentsOf(number) {
			isFree := x.free[id%SegmentsPerExtent/64]>>(id%64)&1 != 0
			if owner := sp.OwnerOf(id); owner != owned[id] || isFree != (owner == 0) {
				return fmt.Errorf("segment %d has owner %#x, is used by %#x, and is free: %v", id, owner, owned[id], isFree)
			}
		}
	}
	if sp.draining+sp.inTransit != 0 || held != sp.held || free != sp.free || held-free != sp.used || held > sp.limit || int64(held)*SegmentCost != sp.Usage().Held {
		return fmt.Errorf("%d segments are held and %d free, against %d, %d and a limit of %d", held, free, sp.held, sp.free, sp.limit)
	}
	return sp.raw.Check()
}
