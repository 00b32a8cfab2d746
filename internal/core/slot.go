package core

/*
#include "addrmap.h"
#include "slots.h"
*/
import "C"

import (
	"sync/atomic"
	"unsafe"
)

// Slot is the place of one object, and of the byte that says whether the user has it.
type Slot C.offheap_slot

// Address is where the object starts.
func (s Slot) Address() uintptr { return uintptr(s.address) }

// Live reports whether the object is in the user's hands.
func (s Slot) Live() bool { return *(*byte)(Pointer(uintptr(s.live))) != 0 }

// Allocate marks the object as the user's.
func (s Slot) Allocate() { *(*byte)(Pointer(uintptr(s.live))) = 1 }

// Free marks the object as given up.
func (s Slot) Free() { *(*byte)(Pointer(uintptr(s.live))) = 0 }

// Span is the record of a span that is cut into slots.
type Span C.offheap_span

// Find returns the span of c's slots that the address map has for an address, or nil. Any address
// may be asked for. The map's entry may be stale, which SlotAt catches.
func (c *Central) Find(address uintptr) *Span {
	page := address / PageSize
	if page/C.OFFHEAP_LEAF_LENGTH >= C.OFFHEAP_ROOT_LENGTH {
		return nil
	}
	leaf := C.offheap_addrmap[page/C.OFFHEAP_LEAF_LENGTH]
	if leaf == nil {
		return nil
	}
	span := leaf.spans[page%C.OFFHEAP_LEAF_LENGTH]
	if span == nil || atomic.LoadUintptr((*uintptr)(unsafe.Pointer(&span.slots_owner))) != uintptr(unsafe.Pointer(c.account)) {
		return nil
	}
	return (*Span)(span)
}

// SlotAt returns the slot that starts exactly at address, if there is one.
func (s *Span) SlotAt(address uintptr) (Slot, bool) {
	live := C.uintptr_t(uintptr(unsafe.Pointer(s.live))) // 0 if a stale free meets a span just as it goes
	offset := C.size_t(address) - s.start
	i := offset * C.size_t(s.reciprocal) >> 32
	return Slot{C.uintptr_t(address), live + i}, i < C.size_t(s.capacity) && i*s.stride == offset && live != 0
}

// Class is the size class of the span's objects.
func (s *Span) Class() int { return int(s.size_class) }

// ObjectSize is the rounded size of the span's objects.
func (s *Span) ObjectSize() int { return int(s.object_size) }
