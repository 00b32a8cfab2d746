//go:build cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/addrmap.h"
#include "../../csrc/slots.h"
*/
import "C"

import (
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// Slot is the place of one object, and of the byte that says whether the user has it.
type Slot C.offheap_slot

// Address is where the object starts.
func (s Slot) Address() uintptr { return uintptr(s.address) }

// Mark says whether the user has the object.
func (s Slot) Mark(state mem.State) { *(*mem.State)(mem.Pointer(uintptr(s.live))) = state }

// Span is a reading of a span that is cut into slots. It is made without a lock.
//
// The object of a good free keeps its span as it is. But under a bad free the span may go, and its
// records be reused, at any moment. So what is read counts only if the stamp is the same afterwards.
type Span struct {
	c     *C.offheap_span
	stamp uintptr
}

// Find returns the span that the address map has for an address, if it has slots of c. Any address may
// be asked for. The map's entry may be stale, which SlotAt catches.
func (c *Central) Find(address uintptr) (span Span, ok bool) {
	if root := address / (mem.PageSize * C.OFFHEAP_LEAF_LENGTH); root < C.OFFHEAP_ROOT_LENGTH {
		if leaf := C.offheap_addrmap[root]; leaf != nil {
			if span.c = leaf.spans[address/mem.PageSize%C.OFFHEAP_LEAF_LENGTH]; span.c != nil {
				span.stamp = atomic.LoadUintptr((*uintptr)(unsafe.Pointer(&span.c.stamp)))
			}
		}
	}
	return span, span.stamp>>C.OFFHEAP_SERIAL_BITS == uintptr(unsafe.Pointer(c.account))
}

// unchanged reports whether the span is still as Find saw it, and so were the reads since then.
func (s Span) unchanged() bool {
	if runtime.GOARCH != "amd64" { // elsewhere, only a store keeps the earlier loads before the next
		var fence uint32
		atomic.StoreUint32(&fence, 0)
	}
	return atomic.LoadUintptr((*uintptr)(unsafe.Pointer(&s.c.stamp))) == s.stamp
}

// SlotAt returns the slot that starts exactly at address, if there is one.
func (s Span) SlotAt(address uintptr) (Slot, bool) {
	offset := C.size_t(address) - s.c.start
	i := offset * C.size_t(s.c.reciprocal) >> 32
	live := C.uintptr_t(uintptr(unsafe.Pointer(s.c.live)))
	return Slot{C.uintptr_t(address), live + i}, i < C.size_t(s.c.capacity) && i*s.c.stride == offset
}

// State is that of a slot from SlotAt, or Free if the span has gone.
func (s Span) State(slot Slot) mem.State {
	if s.unchanged() {
		if state := *(*mem.State)(mem.Pointer(uintptr(slot.live))); s.unchanged() {
			return state
		}
	}
	return mem.Free
}

// Class is the size class of the span's objects.
func (s Span) Class() int { return int(s.c.size_class) }

// ObjectSize is the rounded size of the span's objects.
func (s Span) ObjectSize() int { return int(s.c.object_size) }
