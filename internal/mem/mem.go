// Package mem is what both cores and the allocators above them agree on: units, addresses, counters, and
// what the race detector is told.
//
// Addresses are held as uintptr: the collector has no business with them, and storing one needs no
// write barrier.
package mem

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
	"github.com/arena/arena/internal/report"
)

// The units and bounds; csrc/base.h gives the reasons.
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

// OnChange is called, if it is set, after each call that may have changed core.Totals, also from a
// heap's timer.
var OnChange atomic.Pointer[func()]

// Changed calls OnChange.
func Changed() {
	if f := OnChange.Load(); f != nil {
		(*f)()
	}
}

// RefuseBlock words the system's refusal of a block whose size a pool's counts have set.
func RefuseBlock(cause error, size int64) error {
	return fmt.Errorf("%w for the next block, of %s", cause, report.Bytes(size))
}
