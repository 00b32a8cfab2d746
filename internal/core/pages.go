//go:build cgo && unix && !offheap_fallback

package core

/*
// No -Wall: it would judge the code that cgo generates, which in Go 1.24.0 has unused variables.
// No -I: cgo refuses the flag if the module's path has a character such as a parenthesis.
#cgo CFLAGS: -std=c11
#include "../../csrc/heap.h"
#include "../../csrc/os.h"
*/
import "C"

import (
	"sync/atomic"
	"unsafe"

	_ "github.com/arena/arena/csrc" // the code behind the headers
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// Cgo reports which core this is.
const Cgo = true

// This compiles only if Go and C agree on the units.
const _ = -uint((mem.PageSize ^ C.OFFHEAP_PAGE) | (mem.HugePageSize ^ C.OFFHEAP_HUGE_PAGE) | (mem.AddressBits ^ C.OFFHEAP_ADDRESS_BITS) |
	(mem.MaxSize ^ C.OFFHEAP_MAX_SIZE) | (mem.MaxAlign ^ C.OFFHEAP_MAX_ALIGN) | (mem.Large ^ C.OFFHEAP_LARGE) | (mem.MaxSmall ^ C.OFFHEAP_MAX_SMALL))

func load(counter *C.size_t) int64 {
	return int64(atomic.LoadUint64((*uint64)(unsafe.Pointer(counter))))
}

// usage reads counters that may be changing, and keeps InUse <= Held <= Peak all the same.
func usage(account *C.offheap_account) mem.Usage {
	inUse, held := load(&account.in_use), load(&account.held)
	return mem.Usage{InUse: min(inUse, held), Held: held, Peak: load(&account.peak), Limit: load(&account.limit)}
}

// raceReleaseAll is mem.RaceRelease for every span of an idle account.
func raceReleaseAll(account *C.offheap_account) {
	if !mem.Race {
		return
	}
	for link := account.spans.first; link != nil; link = link.next {
		span := (*C.offheap_span)(unsafe.Add(unsafe.Pointer(link), -int(unsafe.Offsetof(C.offheap_span{}.owner_link))))
		mem.RaceRelease(uintptr(span.start), int(span.size))
	}
}

// Totals are the page cache's counters: address space, what allocators and extent caches hold, and the warm spans.
func Totals() (mapped, held, warm int64) {
	return load(&C.offheap_pages.mapped), load(&C.offheap_pages.held), load(&C.offheap_pages.warm)
}

// Trim returns the warm spans, the extent caches and the heaps' reserves to the system.
func Trim() {
	C.offheap_trim()
	mem.Changed()
}

// TrimReserves gives the heaps' reserves to the page cache.
func TrimReserves() {
	C.offheap_reserves_trim()
	mem.Changed()
}

func forbidHugePages() { C.offheap_os_forbid_huge_pages() }

// result finishes a call that may have taken pages.
func result(status C.offheap_status) error {
	mem.Changed()
	switch status {
	case C.OFFHEAP_OK:
		return nil
	case C.OFFHEAP_LIMIT:
		return report.ErrLimit
	case C.OFFHEAP_NO_MEMORY:
		return report.ErrNoMemory
	default:
		return mem.ErrTooLarge
	}
}
