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

// hasRoom reports whether the system would grant a mapping.
func hasRoom(size, access int) bool {
	trial, err := syscall.Mmap(-1, 0, size, access, anonymous)
	return err == nil && syscall.Munmap(trial) == nil
}

// It first tries without slack. Linux aligns such a mapping, and puts it next to the last, so that their pages merge.
func mapAligned(size, align int) (start uintptr, unmap func()) {
	for _, slack := range [...]int{0, align} {
		if !hasRoom(size+slack+headroom, syscall.PROT_NONE) {
			break
		}
		b, err := syscall.Mmap(-1, 0, size+slack, readWrite, anonymous)
		if err != nil {
			break
		}
		first := uintptr(unsafe.Pointer(&b[0]))
		start, unmap = roundUp(first, align), func() { _ = syscall.Munmap(b) }
		if int(start-first) <= slack && hasRoom(writableHeadroom, readWrite) {
			discard(first, len(b)) // after mlockall, a new mapping is resident
			return start, unmap
		}
		unmap()
	}
	return 0, nil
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
