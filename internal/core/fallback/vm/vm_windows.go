package vm

import "syscall"

const (
	memCommit  = 0x1000
	memReserve = 0x2000
	memReset   = 0x80000
)

var (
	kernel32      = syscall.NewLazyDLL("kernel32.dll") // package syscall loads it from the system's folder alone
	virtualAlloc  = kernel32.NewProc("VirtualAlloc")
	virtualUnlock = kernel32.NewProc("VirtualUnlock")
)

func mapAnywhere(size int) uintptr {
	start, _, _ := virtualAlloc.Call(0, uintptr(size), memReserve|memCommit, syscall.PAGE_READWRITE)
	return start
}

func advise(uintptr, int, bool) {}

// A read of decommitted pages faults, so these stay committed. MEM_RESET lets the system drop them
// unwritten, and unlocking pages that are not locked takes them out of the working set, which it
// reports as an error. Until a page is written again, it reads as its old bytes or as zeros.
func release(start uintptr, size int, _ bool) Outcome {
	_, _, _ = virtualAlloc.Call(start, uintptr(size), memReset, syscall.PAGE_READWRITE)
	_, _, _ = virtualUnlock.Call(start, uintptr(size))
	return Dirty
}
