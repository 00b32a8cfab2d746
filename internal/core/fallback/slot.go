package fallback

import (
	"sync/atomic"

	"github.com/arena/arena/internal/mem"
)

// Slot is the place of one object, and of the byte that says whether the user has it. Whoever holds
// the slot writes that byte, in an order that the race detector cannot see.
type Slot struct {
	address uintptr
	live    *mem.State
}

// Address is where the object starts.
func (s Slot) Address() uintptr { return s.address }

// Mark says whether the user has the object.
//
//go:norace
func (s Slot) Mark(state mem.State) { *s.live = state }

// Span is an extent that is cut into slots. Its record is never reused, so it is read without a lock.
type Span struct{ *span }

type span struct {
	extent
	owner             *central
	class, objectSize int
	live              []mem.State

	// The owner's lock guards the rest.
	available  []uint16 // the slots that have not been fetched
	fetched    []bool   // for each slot, whether it is missing from available
	prev, next *span    // in its class's list, while it has an available slot
}

// The address map leads from each page at which a slot starts to its span, in three levels.
const (
	fanOut = 1 << 12
	_      = uint(fanOut*fanOut*fanOut*mem.PageSize - 1<<mem.AddressBits)
)

type level[T any] [fanOut]atomic.Pointer[T]

var addressMap level[level[level[span]]]

// child returns a level's entry i, which it makes if need be.
func (l *level[T]) child(i uintptr) *T {
	if l[i].Load() == nil {
		l[i].CompareAndSwap(nil, new(T))
	}
	return l[i].Load()
}

// mapTo points the entries of the span's pages at another span, or at none.
func (s *span) mapTo(to *span) {
	last := s.start + uintptr((len(s.live)-1)*s.objectSize)
	for page := s.start / mem.PageSize; page <= last/mem.PageSize; page++ {
		addressMap.child(page / fanOut / fanOut).child(page / fanOut % fanOut)[page%fanOut].Store(to)
	}
}

// Find returns the span that has an address, if it is one of c's. Any address may be asked for.
func (c *central) Find(address uintptr) (Span, bool) {
	if page := address / mem.PageSize; page/fanOut/fanOut < fanOut {
		if middle := addressMap[page/fanOut/fanOut].Load(); middle != nil {
			if leaf := middle[page/fanOut%fanOut].Load(); leaf != nil {
				s := leaf[page%fanOut].Load()
				return Span{s}, s != nil && s.owner == c
			}
		}
	}
	return Span{}, false
}

func (s *span) slot(i int) Slot { return Slot{s.start + uintptr(i*s.objectSize), &s.live[i]} }

func (s *span) fetch(i int) Slot {
	s.fetched[i] = true
	return s.slot(i)
}

func (s *span) isEmpty() bool { return len(s.available) == len(s.live) }

func (s *span) indexOf(address uintptr) int { return int((address - s.start) / uintptr(s.objectSize)) }

// SlotAt returns the slot that starts exactly at address, if there is one.
func (s *span) SlotAt(address uintptr) (Slot, bool) {
	slot := s.slot(min(s.indexOf(address), len(s.live)-1))
	return slot, slot.address == address
}

// State is that of a slot from SlotAt.
//
//go:norace
func (s *span) State(slot Slot) mem.State { return *slot.live }

// Class is the size class of the span's objects.
func (s *span) Class() int { return s.class }

// ObjectSize is the rounded size of the span's objects.
func (s *span) ObjectSize() int { return s.objectSize }
