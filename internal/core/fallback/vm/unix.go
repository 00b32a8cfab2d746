//go:build unix

package vm

import (
	"syscall"
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// Under an address-space limit, a mapping must leave this much; csrc/pagecache.c gives the reasons.
const headroom = 192 << 20

const (
	readWrite = syscall.PROT_READ | syscall.PROT_WRITE
	anonymous = syscall.MAP_PRIVATE | syscall.MAP_ANON
)

// addressBits bounds the addresses that Map returns. Only tests change it.
var addressBits = mem.AddressBits

func hasRoom(size int) bool {
	grants := func(size, access int) bool {
		trial, err := syscall.Mmap(-1, 0, size, access, anonymous)
		return err == nil && syscall.Munmap(trial) == nil
	}
	return grants(size+headroom, syscall.PROT_NONE) && grants(size+writableHeadroom, readWrite)
}

// Map returns size zero bytes that start a huge page, or 0.
func Map(size int) uintptr {
	b, err := syscall.Mmap(-1, 0, size+mem.HugePageSize, readWrite, anonymous)
	if err != nil {
		return 0
	}
	low := uintptr(unsafe.Pointer(&b[0]))
	if (low+uintptr(len(b)))>>addressBits != 0 {
		_ = syscall.Munmap(b)
		return 0
	}
	// Linux maps downwards, so the highest aligned part tends to join the previous mapping. If the system keeps the
	// slack on either side, no harm is done.
	above := low % mem.HugePageSize
	start := low + mem.HugePageSize - above
	_, _, _ = syscall.Syscall(syscall.SYS_MUNMAP, low, start-low, 0)
	_, _, _ = syscall.Syscall(syscall.SYS_MUNMAP, start+uintptr(size), above, 0)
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
