package space

import (
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

// What only a map does with extents. These run one at a time, and not beside those of extents.go.

// aheadFrom is the size from which one more extent is a sixteenth at most.
const aheadFrom = 16 * SegmentsPerExtent

// AddAhead takes the next extent of a large map before it is needed, if less than one is free, and has a goroutine
// make it resident. On a virtual machine the first touch of a huge page can take longer than the thousands of Sets that
// fill it.
func (sp *Space) AddAhead() {
	sp.lock()
	wanted := sp.held >= aheadFrom && sp.free < sp.margin+SegmentsPerExtent && sp.inTransit == 0
	if !wanted || sp.held+SegmentsPerExtent > sp.limit || sp.refused || !sp.hasNumber() {
		sp.unlock()
		return
	}
	number, start, err := sp.startAdding(SegmentsPerExtent)
	sp.ahead.Lock()
	go func() {
		defer sp.ahead.Unlock()
		if err == nil {
			sys.Populate(mem.Bytes(start, extentSize))
		}
		_ = sp.finishAdding(number, SegmentsPerExtent, start, err) // a Set that needs the extent will ask again
		sp.unlock()
	}()
}

// awaitAhead returns once no extent is on its way.
func (sp *Space) awaitAhead() {
	sp.ahead.Lock()
	defer sp.ahead.Unlock()
}

// AddShort is for when the last extents do not fit another limit. It adds one with the segments that the limit
// leaves beside the others, and reports whether it could.
func (sp *Space) AddShort(count int) bool {
	sp.lock()
	defer sp.unlock()
	return count == 0 || sp.held+count <= sp.limit && sp.hasNumber() && sp.add(count) == nil
}

// DrainEmptiest marks the extent with the least in it as draining and returns it, if the others
// have room for that and for slack segments more. It leaves the small ones, so that a map can get small again.
func (sp *Space) DrainEmptiest(slack int) (numbers []int) {
	sp.lock()
	defer sp.unlock()
	if sp.free < SegmentsPerExtent+slack {
		return nil
	}
	best, least := 0, SegmentsPerExtent
	for number := len(sp.extents) - 1; number > smallMapExtents && least > 0; number-- {
		if x := &sp.extents[number]; x.ready && int(x.segments)-x.freeCount() < least {
			best, least = number, int(x.segments)-x.freeCount()
		}
	}
	if best == 0 {
		return nil
	}
	sp.setDraining(best, true)
	return []int{best}
}
