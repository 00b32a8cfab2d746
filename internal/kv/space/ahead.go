package space

import (
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

// aheadFrom is the size from which one more extent is a sixteenth at most.
const aheadFrom = 16 * SegmentsPerExtent

// AddAhead takes the next extent of a large Space before it is needed, if less than one is free, and has a goroutine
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
