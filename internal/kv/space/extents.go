package space

import (
	"iter"
	"math/bits"
	"slices"
)

// What is done with whole extents. The store's ResizeMu lets only one caller at a time drain or release any.

// Extend makes the tables long enough for a limit. It replaces Memory, so the caller holds every
// shard's lock, and no other call has a local list.
func (sp *Space) Extend(limit int) {
	sp.lock()
	defer sp.unlock()
	length := max(limit-sp.held, 0)/SegmentsPerExtent + shortExtents
	for _, x := range sp.extents {
		if x.segments != 0 {
			length++
		}
	}
	if more := min(length, maxExtents) - len(sp.extents); more > 0 {
		m := slices.Concat(sp.Memory, make(Memory, more))
		sp.extents, sp.Memory = slices.Concat(sp.extents, make([]extent, more)), m
		sp.shared.Store(&m)
	}
}

// SetLimit sets how many segments may be used, and how many of those only by cleaning.
func (sp *Space) SetLimit(limit, margin int) {
	sp.lock()
	defer sp.unlock()
	sp.limit, sp.margin = limit, margin
}

// Surplus returns the extents that do not fit a limit, last first, and how many segments the others have.
func (sp *Space) Surplus(limit int) (numbers []int, kept int) {
	sp.awaitAhead()
	sp.lock()
	defer sp.unlock()
	for number, x := range sp.extents {
		if numbers == nil && kept+int(x.segments) <= limit {
			kept += int(x.segments)
		} else if x.segments != 0 {
			numbers = append(numbers, number)
		}
	}
	slices.Reverse(numbers)
	return numbers, kept
}

// AddShort is for when the last extents do not fit a limit. It adds one with the segments that the limit
// leaves beside the others, and reports whether it could.
func (sp *Space) AddShort(count int) bool {
	sp.lock()
	defer sp.unlock()
	return count == 0 || sp.held+count <= sp.limit && sp.hasNumber() && sp.add(count) == nil
}

// Unneeded returns the last extents, last first, if the others have room for what is in them and for slack
// segments more. They are 64 MiB at most, and leave writes half of their spare segments.
func (sp *Space) Unneeded(slack int) (numbers []int) {
	sp.awaitAhead()
	sp.lock()
	defer sp.unlock()
	most := min(max(sp.Spare()/2, SegmentsPerExtent), 32*SegmentsPerExtent, sp.free-min(slack, sp.used))
	for number, x := range slices.Backward(sp.extents) {
		if most -= int(x.segments); most < 0 {
			break
		}
		if x.segments != 0 {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// Emptiest returns the extent with the least in it, if the others have room for that and for slack segments more,
// or else 0. It leaves those that doubled up to the full size, so that the Space can get small again.
func (sp *Space) Emptiest(slack int) (number int) {
	sp.lock()
	defer sp.unlock()
	if sp.free < SegmentsPerExtent+slack {
		return 0
	}
	least, small := SegmentsPerExtent, bits.Len(uint(SegmentsPerExtent/sp.growth.First))
	for i := len(sp.extents) - 1; i > small && least > 0; i-- {
		if x := &sp.extents[i]; x.ready && int(x.segments)-x.freeCount() < least {
			number, least = i, int(x.segments)-x.freeCount()
		}
	}
	return number
}

func (x *extent) freeCount() int { return bits.OnesCount64(x.free[0]) + bits.OnesCount64(x.free[1]) }

// SetDraining says whether an extent is being emptied. Its free segments are not handed out meanwhile.
func (sp *Space) SetDraining(number int, draining bool) {
	sp.lock()
	defer sp.unlock()
	sp.setDraining(number, draining)
}

func (sp *Space) setDraining(number int, draining bool) {
	x := &sp.extents[number]
	if x.segments == 0 || x.draining == draining {
		return
	}
	if x.draining = draining; draining {
		sp.draining++
		sp.free -= x.freeCount()
	} else {
		sp.draining--
		sp.addFree(number, x.freeCount())
	}
}

// Release returns a draining extent to the system if all of it is free, and reports whether the caller is done
// with it: it has gone, or is no longer draining.
func (sp *Space) Release(number int) bool {
	sp.awaitAhead() // or that extent would come after the caller has counted its surplus
	sp.lock()
	x := sp.extents[number]
	if !x.draining || x.freeCount() < int(x.segments) {
		sp.unlock()
		return !x.draining
	}
	sp.extents[number].ready = false
	sp.inTransit++
	start := sp.start(number, x)
	sp.unlock()
	sp.raw.Release(start)
	sp.lock() // only now may another take its place under the limit
	sp.inTransit--
	sp.forget(number)
	sp.unlock()
	return true
}

func (sp *Space) start(number int, x extent) uintptr {
	return sp.Memory[number] - uintptr(x.segments)*RecordSize
}

// Clear returns every extent to the system. The caller holds what Extend needs.
func (sp *Space) Clear() {
	sp.awaitAhead()
	for number, x := range sp.extents {
		if x.segments != 0 {
			sp.raw.Release(sp.start(number, x))
		}
	}
	sp.lock()
	defer sp.unlock()
	clear(sp.extents)
	sp.nonFull, sp.unused, sp.held, sp.used, sp.free = nil, 1, 0, 0, 0
}

// Destroy follows Clear. Only Shared and Extents may be called afterwards.
func (sp *Space) Destroy() { sp.raw.Destroy() }

// Extents is one more than the highest number that an extent can have.
func (sp *Space) Extents() int {
	sp.lock()
	defer sp.unlock()
	return len(sp.extents)
}

// SegmentsOf yields an extent's segments, used or not.
func (sp *Space) SegmentsOf(number int) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		sp.lock()
		n := int(sp.extents[number].segments)
		sp.unlock()
		for i := 0; i < n && yield(ID(number*SegmentsPerExtent+i)); i++ {
		}
	}
}

// Random turns a random number into a segment, which may not exist.
func (sp *Space) Random(random uint64) ID {
	sp.lock()
	defer sp.unlock()
	// Low numbers are used first.
	number := random >> 32 % uint64(min(len(sp.extents), sp.held/SegmentsPerExtent+shortExtents))
	return ID(number*SegmentsPerExtent + random%uint64(max(sp.extents[number].segments, 1)))
}

// OwnerOf says whose a segment is. It stays so only if the caller holds the lock of that shard.
func (sp *Space) OwnerOf(id ID) Owner {
	sp.lock()
	defer sp.unlock()
	if x := &sp.extents[id.extent()]; !x.ready || id%SegmentsPerExtent >= ID(x.segments) {
		return 0
	}
	return Owner(sp.record(id).owner.Load())
}
