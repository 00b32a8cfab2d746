// Package core is the seam under the allocators, and has two sides with the same exported names.
//
// The files c_*.go bind the C core in csrc, and no other package calls C. They read its structs
// through cgo's own declarations, so the two cannot disagree on a layout. The files go_*.go are the
// fallback: for builds without cgo, for Windows, and under the tag offheap_fallback.
//
// Addresses are held as uintptr: the collector has no business with them, and storing one needs no
// write barrier.
package core

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
	"github.com/arena/arena/internal/report"
)

// The core's units and bounds; csrc/base.h gives the reasons.
const (
	PageSize     = 8 << 10
	HugePageSize = 2 << 20
	AddressBits  = 48
	MaxSize      = 1 << 47
	MaxAlign     = 4096
)

// The heap's size classes. Large is the class of everything above MaxSmall.
const (
	Classes  = 208
	Large    = Classes
	MaxSmall = 256 << 10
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

// Cursor is what is left of an arena's current block.
type Cursor struct{ Next, End uintptr }

// State is what a slot's live byte says.
type State byte

// The states. The user has a slot in either of the last two.
const (
	Free State = iota
	Live
	Sampled // the profile has a sample of it
)

// Watcher is called, if it is set, after each call that may have changed the Totals, also from a
// heap's timer.
var Watcher atomic.Pointer[func()]

func notify() {
	if watch := Watcher.Load(); watch != nil {
		(*watch)()
	}
}

// refuseBlock words the system's refusal of a block whose size a pool's counts have set.
func refuseBlock(cause error, size int64) error {
	return fmt.Errorf("%w for the next block, of %s", cause, report.Bytes(size))
}
