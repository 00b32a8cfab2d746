//go:build cgo && unix && !offheap_fallback

package core

/*
#cgo noescape offheap_central_put
#cgo nocallback offheap_central_put
#include "../../csrc/heap.h"
#include "../../csrc/pool.h"
*/
import "C"

import (
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// ClassSize is the size of a class's objects.
func ClassSize(class int) int { return int(C.offheap_class_size(C.uint32_t(class))) }

// Central is the C half of a heap or a pool: a central list for each of its classes.
type Central struct {
	account *C.offheap_account
	lists   []C.offheap_central
	destroy func()
}

// NewHeap makes the central lists of every size class.
func NewHeap(limit int64) (Central, error) {
	var heap *C.offheap_heap
	if err := result(C.offheap_heap_create(C.size_t(limit), &heap)); err != nil {
		return Central{}, err
	}
	return Central{&heap.account, heap.centrals[:], func() { C.offheap_heap_destroy(heap) }}, nil
}

// NewPool makes the one central list, class 0, of a pool.
func NewPool(objectSize, initialCount, growCount int, limit int64) (Central, error) {
	var pool *C.offheap_pool
	mem.RaceOff()
	status := C.offheap_pool_create(C.size_t(objectSize), C.size_t(initialCount), C.size_t(growCount), C.size_t(limit), &pool)
	mem.RaceOn()
	if err := result(status); err != nil {
		return Central{}, err
	}
	return Central{&pool.account, unsafe.Slice(&pool.central, 1), func() { C.offheap_pool_destroy(pool) }}, nil
}

// Classes is the number of central lists.
func (c *Central) Classes() int { return len(c.lists) }

// ObjectSize is the size of a class's objects.
func (c *Central) ObjectSize(class int) int { return int(c.lists[class].object_size) }

// Fetch fills at least one of slots for the given processor, and returns how many. They are not zeroed.
func (c *Central) Fetch(class, processor int, slots []Slot) (int, error) {
	count := C.size_t(len(slots))
	mem.RaceOff()
	status := C.offheap_central_fetch(&c.lists[class], C.uint32_t(processor+1), (*C.offheap_slot)(&slots[0]), &count)
	mem.RaceOn()
	err := result(status)
	if list := &c.lists[class]; status == C.OFFHEAP_NO_MEMORY && list.share_spans { // its counts set the size
		err = mem.RefuseBlock(err, int64(min(list.block_size, C.offheap_account_room(c.account))))
	}
	return int(count), err
}

// Put takes back slots of one class. It drops one that is back already, or is live again.
func (c *Central) Put(class int, slots []Slot) {
	if len(slots) > 0 {
		mem.RaceOff()
		C.offheap_central_put(&c.lists[class], (*C.offheap_slot)(&slots[0]), C.size_t(len(slots)))
		mem.RaceOn()
		mem.Changed()
	}
}

// FetchLarge takes a slot of n zeroed bytes in a span of its own.
func (c *Central) FetchLarge(n int) (Slot, error) {
	var slot C.offheap_slot
	mem.RaceOff()
	status := C.offheap_heap_fetch_large(c.account, C.size_t(n), &slot)
	mem.RaceOn()
	return Slot(slot), result(status)
}

// PutLarge is Put for a slot from FetchLarge.
func (c *Central) PutLarge(slot Slot) {
	mem.RaceOff()
	C.offheap_heap_put_large(c.account, C.offheap_slot(slot))
	mem.RaceOn()
	mem.Changed()
}

// ResizeLarge resizes an object from FetchLarge to n bytes, of which all but the first kept are
// zeroed, and returns its address. It moves only to grow, and fails only then.
func (c *Central) ResizeLarge(address uintptr, kept, n int) (uintptr, error) {
	at := C.uintptr_t(address)
	mem.RaceOff()
	status := C.offheap_heap_resize_large(c.account, &at, C.size_t(kept), C.size_t(n))
	mem.RaceOn()
	return uintptr(at), result(status)
}

// Decay gives the page cache as much of a heap's reserve as went unused since the last call.
func (c *Central) Decay() {
	C.offheap_reserve_decay(c.account.reserve)
	mem.Changed()
}

// Trim gives empty spans, and a heap's reserve, to the page cache.
func (c *Central) Trim() {
	for class := range c.lists {
		C.offheap_central_trim(&c.lists[class])
	}
	if reserve := c.account.reserve; reserve != nil {
		C.offheap_reserve_trim(reserve)
	}
	mem.Changed()
}

// Usage reads the counters. InUse counts every slot that was fetched and not put back.
func (c *Central) Usage() mem.Usage { return usage(c.account) }

// Check validates every list and span, and returns the size of the live objects.
func (c *Central) Check() (int64, error) {
	var live C.size_t
	err := invariant(C.offheap_central_check(c.account, &c.lists[0], C.size_t(len(c.lists)), &live))
	return int64(live), err
}

// Destroy gives every page back. Only Find may be called afterwards.
func (c *Central) Destroy() {
	raceReleaseAll(c.account)
	c.destroy()
	mem.Changed()
}
