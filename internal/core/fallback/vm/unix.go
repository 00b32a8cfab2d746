//go:build unix

package vm

import (
	"syscall"
	_ "unsafe" // for linkname
)

// Under an address-space limit this much is left for the Go runtime, which dies if it is refused.
const headroom = 192 << 20

const (
	readWrite = syscall.PROT_READ | syscall.PROT_WRITE
	anonymous = syscall.MAP_PRIVATE | syscall.MAP_ANON
)

func mapAnywhere(size int) uintptr {
	trial, err := syscall.Mmap(-1, 0, size+headroom, syscall.PROT_NONE, anonymous)
	if err != nil || syscall.Munmap(trial) != nil {
		return 0
	}
	start, err := mmap(0, uintptr(size), readWrite, anonymous, -1, 0)
	if err != nil {
		return 0
	}
	discard(start, size) // after mlockall, a new mapping is resident
	return start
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
