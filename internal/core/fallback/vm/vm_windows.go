package vm

import (
	"sync"
	"syscall"

	"github.com/arena/arena/internal/mem"
)

const (
	memCommit  = 0x1000
	memReserve = 0x2000
	memRelease = 0x8000
	memReset   = 0x80000
)

var (
	kernel32      = syscall.NewLazyDLL("kernel32.dll") // package syscall loads it from the system's folder alone
	virtualAlloc  = kernel32.NewProc("VirtualAlloc")
	virtualFree   = kernel32.NewProc("VirtualFree")
	virtualUnlock = kernel32.NewProc("VirtualUnlock")
)

func allocate(at uintptr, size int, how uintptr) uintptr {
	start, _, _ := virtualAlloc.Call(at, uintptr(size), how, syscall.PAGE_READWRITE)
	return start
}

// Windows limits only what is committed, not address space.
func hasRoom(size int) bool {
	trial := allocate(0, size+writableHeadroom, memReserve|memCommit)
	if trial != 0 {
		_, _, _ = virtualFree.Call(trial, 0, memRelease)
	}
	return trial != 0
}

// Regions are committed side by side in a long reservation, so that their free pages merge. One call cannot span
// two reservations, so each ends in a gap.
const reservationSize = 16 << 30

var reservation struct {
	sync.Mutex
	next uintptr
	left int
}

// Map returns size zero bytes that start a huge page, or 0.
func Map(size int) uintptr {
	r := &reservation
	r.Lock()
	defer r.Unlock()
	if size > r.left {
		length := max(size, reservationSize)
		base := allocate(0, length+mem.HugePageSize, memReserve)
		if base == 0 {
			return 0
		}
		r.next, r.left = base+-base%mem.HugePageSize, length
	}
	start := allocate(r.next, size, memCommit)
	if start != 0 {
		r.next, r.left = r.next+uintptr(size), r.left-size
	}
	return start
}

// A read of decommitted pages faults, so these stay committed. MEM_RESET lets the system drop them
// unwritten, and unlocking pages that are not locked takes them out of the working set, which it
// reports as an error. Until a page is written again, it reads as its old bytes or as zeros.
func release(start uintptr, size int, _ bool) Outcome {
	allocate(start, size, memReset)
	_, _, _ = virtualUnlock.Call(start, uintptr(size))
	return Dirty
}
