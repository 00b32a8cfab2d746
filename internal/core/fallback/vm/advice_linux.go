//go:build !offheap_portable

package vm

import (
	"sync"
	"syscall"
	"unsafe"
)

// HasHugePages says whether Advise does anything.
const HasHugePages = true

const dontNeedLocked = 24 // MADV_DONTNEED_LOCKED, since Linux 5.18

func madvise(start uintptr, size int, advice uintptr) bool {
	_, _, errno := syscall.Syscall(syscall.SYS_MADVISE, start, uintptr(size), advice)
	return errno == 0
}

func advise(start uintptr, size int, huge bool) {
	if huge {
		madvise(start, size, syscall.MADV_HUGEPAGE)
	} else {
		madvise(start, size, syscall.MADV_NOHUGEPAGE)
	}
}

// The first advice is refused after mlockall.
func adviseAway(start uintptr, size int) bool {
	return DiscardCall.fails() || madvise(start, size, syscall.MADV_DONTNEED) || madvise(start, size, dontNeedLocked)
}

// Older qemu-user ignores the advice, and reports success.
var adviceZeroes = sync.OnceValue(func() bool {
	page, err := syscall.Mmap(-1, 0, syscall.Getpagesize(), readWrite, anonymous)
	if err != nil {
		return false
	}
	page[0] = 1
	zeroed := adviseAway(uintptr(unsafe.Pointer(&page[0])), len(page)) && page[0] == 0
	return syscall.Munmap(page) == nil && zeroed
})

func discard(start uintptr, size int) bool { return adviceZeroes() && adviseAway(start, size) }
