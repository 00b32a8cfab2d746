package fallback

import (
	"github.com/arena/arena/internal/core/fallback/vm"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// FetchLarge takes a slot of n zeroed bytes in a span of its own.
func (c *central) FetchLarge(n int) (Slot, error) {
	c.mu.Lock()
	x, err := c.obtain(n, n)
	if err != nil {
		c.mu.Unlock()
		return Slot{}, err
	}
	slot := c.newSpan(x, mem.Large, x.size).fetch(0)
	c.inUse.Add(int64(x.size))
	c.mu.Unlock()
	x.zero(0, n)
	return slot, nil
}

// PutLarge is Put for a slot from FetchLarge.
func (c *central) PutLarge(slot Slot) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s, ok := c.takeBack(slot); ok {
		c.inUse.Add(-int64(s.objectSize))
		c.give(c.forget(s.span))
	}
}

// ResizeLarge resizes an object from FetchLarge to n bytes, of which all but the first kept are
// zeroed, and returns its address. It moves only to grow, and fails only then.
func (c *central) ResizeLarge(address uintptr, kept, n int) (uintptr, error) {
	x, old, err := c.respan(address, roundUp(n, mem.PageSize))
	if err != nil {
		return address, err
	}
	kept = min(kept, n)
	for at := 0; old.size > 0; { // a huge page at a time, so that it is never resident twice
		part := old.cut(min(old.size, mem.HugePageSize-int(old.start%mem.HugePageSize)))
		copy(mem.Bytes(x.start, kept)[min(at, kept):], mem.Bytes(part.start, part.size))
		mem.RaceRelease(part.start, part.size)
		releasePages(part)
		at += part.size
	}
	x.zero(kept, n)
	return x.start, nil
}

// respan gives the object at address a span of size bytes or more. If that is elsewhere, old is where it
// was, and the account no longer pays for it.
func (c *central) respan(address uintptr, size int) (x, old extent, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, _ := c.Find(address)
	if size-s.size > c.room() {
		c.giveGrowthRoom()
	}
	x = s.extent
	// One short copy is worth it, to go on in huge pages.
	outgrown := vm.HasHugePages && x.kind&huge == 0 && x.size < 2*mem.HugePageSize && size >= 2*mem.HugePageSize
	switch {
	case size == s.objectSize:
		return x, old, nil
	case size-x.size > c.room():
		return x, old, report.ErrLimit
	case size < s.objectSize:
		tail := x
		x = tail.cut(size)
		defer givePages(tail)
	case outgrown || !extendPages(&x, size):
		// A quarter more is its growth room. However small the steps, its bytes are then copied five times at most.
		if x, err = takePages(min(roundUp(size+size/4, mem.PageSize), c.room()+s.size), 0); err != nil {
			c.giveGrowthRoom()
			if x, err = takePages(size, 0); err != nil {
				return x, old, err
			}
		}
		old = s.extent
	}
	c.forget(s.span)
	c.charge(x.size - s.size)
	c.inUse.Add(int64(size - s.objectSize))
	resized := c.newSpan(x, mem.Large, size)
	if resized.fetch(0).Mark(mem.Live); x.size > size {
		c.roomy[resized] = true
	}
	return x, old, nil
}

// giveGrowthRoom gives back the pages after large objects, and reports whether there were any.
func (c *central) giveGrowthRoom() (gave bool) {
	for s := range c.roomy {
		room := s.extent
		s.size, gave = room.cut(s.objectSize).size, true
		s.dirty = s.size
		c.give(room)
	}
	clear(c.roomy)
	return gave
}
