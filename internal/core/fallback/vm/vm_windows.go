package vm

import "syscall"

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

func free(base uintptr) { _, _, _ = virtualFree.Call(base, 0, memRelease) }

// Windows limits only what is committed, not address space. One call cannot span two reservations, and the
// slack keeps their pages from merging.
func mapAligned(size, align int) (start uintptr, unmap func()) {
	trial := allocate(0, writableHeadroom, memReserve|memCommit)
	if trial == 0 {
		return 0, nil
	}
	defer free(trial)
	base := allocate(0, size+align, memReserve)
	if base == 0 {
		return 0, nil
	}
	if start = allocate(roundUp(base, align), size, memCommit); start == 0 {
		free(base)
		return 0, nil
	}
	return start, func() { free(base) }
}

func advise(uintptr, int, bool) {}

// A read of decommitted pages faults, so these stay committed. MEM_RESET lets the system drop them
// unwritten, and unlocking pages that are not locked takes them out of the working set, which it
// reports as an error. Until a page is written again, it reads as its old bytes or as zeros.
func release(start uintptr, size int, _ bool) Outcome {
	allocate(start, size, memReset)
	_, _, _ = virtualUnlock.Call(start, uintptr(size))
	return Dirty
}
