//go:build unix

package vm

import (
	"syscall"
	"unsafe"
)

// Under an address-space limit, a mapping must leave this much; csrc/pagecache.c gives the reasons.
const headroom = 192 << 20

const (
	readWrite = syscall.PROT_READ | syscall.PROT_WRITE
	anonymous = syscall.MAP_PRIVATE | syscall.MAP_ANON
)

func mapAligned(size, align int) (start uintptr, unmap func()) {
	trial, err := syscall.Mmap(-1, 0, size+align+headroom, syscall.PROT_NONE, anonymous)
	if err != nil || syscall.Munmap(trial) != nil {
		return 0, nil
	}
	if trial, err = syscall.Mmap(-1, 0, writableHeadroom, readWrite, anonymous); err != nil {
		return 0, nil
	}
	b, err := syscall.Mmap(-1, 0, size+align, readWrite, anonymous)
	_ = syscall.Munmap(trial)
	if err != nil {
		return 0, nil
	}
	start = uintptr(unsafe.Pointer(&b[0]))
	discard(start, len(b)) // after mlockall, a new mapping is resident
	return roundUp(start, align), func() { _ = syscall.Munmap(b) }
}

func release(start uintptr, size int, huge bool) Outcome {
	if discard(start, size) {
		return Zeroed
	}
	if _, err := mmap(start, uintptr(size), readWrite, anonymous|syscall.MAP_FIXED, -1, 0); err != nil || RemapCall.fails() {
		// POSIX lets a failure leave a hole. If there is one, this plugs it for stale readers.
		_, _ = mmap(start, uintptr(size), syscall.PROT_READ, anonymous, -1, 0)
		return Lost
	}
	Advise(start, size, huge)
	return Zeroed
}

// syscall.Mmap takes no address. Go promises to keep this for packages outside it; see go.dev/issue/67401.
//
//go:linkname mmap syscall.mmap
func mmap(address, length uintptr, access, flags, fd int, offset int64) (uintptr, error)
