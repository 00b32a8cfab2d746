// Package core binds the C core in csrc. No other package calls C.
//
// Go reads the C structs through cgo's own declarations, so the two cannot disagree on a layout.
// Addresses are held as uintptr: the collector has no business with them, and storing one needs no
// write barrier.
package core

/*
// No -Wall: it would judge the code that cgo generates, which in Go 1.24.0 has unused variables.
// No -I: cgo refuses the flag if the module's path has a character such as a parenthesis.
#cgo CFLAGS: -std=c11
#include "../../csrc/reserve.h"
*/
import "C"

import (
	"sync/atomic"
	"unsafe"

	_ "github.com/arena/arena/csrc" // the code behind the headers
	"github.com/arena/arena/internal/fail"
)

// The core's units and bounds.
const (
	PageSize     = 1 << C.OFFHEAP_PAGE_SHIFT
	HugePageSize = C.OFFHEAP_HUGE_PAGE
	AddressBits  = C.OFFHEAP_ADDRESS_BITS
	MaxSize      = C.OFFHEAP_MAX_SIZE
	MaxAlign     = C.OFFHEAP_MAX_ALIGN
)

// Pointer turns an off-heap address into a pointer.
func Pointer(address uintptr) unsafe.Pointer {
	return *(*unsafe.Pointer)(unsafe.Pointer(&address))
}

// Bytes views n bytes at an off-heap address. It does not touch them, as slicing an array pointer
// would to check for nil: a read before the first write makes a fresh page fault twice.
func Bytes(address uintptr, n int) []byte { return unsafe.Slice((*byte)(Pointer(address)), n) }

var nowhere [2 * MaxAlign]byte

// Nowhere is the address of every allocation of no bytes. It has every alignment.
func Nowhere() unsafe.Pointer {
	p := unsafe.Pointer(&nowhere)
	return unsafe.Add(p, -uintptr(p)%MaxAlign)
}

// Usage is a reading of an allocator's counters, in bytes.
type Usage struct{ InUse, Held, Peak, Limit int64 }

func load(counter *C.size_t) int64 {
	return int64(atomic.LoadUint64((*uint64)(unsafe.Pointer(counter))))
}

// usage reads counters that may be changing, and keeps InUse <= Held <= Peak all the same.
func usage(account *C.offheap_account) Usage {
	inUse, held := load(&account.in_use), load(&account.held)
	return Usage{InUse: min(inUse, held), Held: held, Peak: load(&account.peak), Limit: load(&account.limit)}
}

// Totals are the page cache's counters: address space, what allocators and shelves hold, and the warm stock.
func Totals() (mapped, held, warm int64) {
	return load(&C.offheap_pages.mapped), load(&C.offheap_pages.held), load(&C.offheap_pages.warm)
}

// Trim returns the warm stock, the shelves and the heaps' reserves to the system.
func Trim() {
	C.offheap_trim()
	notify()
}

// TrimReserves gives the heaps' reserves to the page cache.
func TrimReserves() {
	C.offheap_reserves_trim()
	notify()
}

// Watcher is called, if it is set, after each call that may have changed the Totals, also from a
// heap's timer.
var Watcher atomic.Pointer[func()]

func notify() {
	if watch := Watcher.Load(); watch != nil {
		(*watch)()
	}
}

// result finishes a call that may have taken pages.
func result(status C.offheap_status) error {
	notify()
	switch status {
	case C.OFFHEAP_OK:
		return nil
	case C.OFFHEAP_LIMIT:
		return fail.ErrLimit
	case C.OFFHEAP_NO_MEMORY:
		return fail.ErrNoMemory
	default:
		return errTooLarge
	}
}
