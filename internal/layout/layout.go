// Package layout decides whether a Go type may live off-heap, and sizes slices of it.
package layout

import (
	"errors"
	"fmt"
	"math/bits"
	"reflect"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// results maps a reflect.Type to its error, or to nil. accepted is a lossy front for it that costs
// one load: the first pointer-free type to hash to an entry keeps it.
var (
	results  sync.Map
	accepted [1024]atomic.Uintptr
)

// typeID is the address of the runtime's description of a nil pointer's type, which never moves. It is read as a
// pointer, so that the compiler keeps it in a register.
func typeID(nilPointer any) uintptr { return uintptr(*(*unsafe.Pointer)(unsafe.Pointer(&nilPointer))) }

// Accepted reports, at almost no cost, that Check[T] has succeeded before. It may forget. It takes a (*T)(nil),
// because a generic function would not be inlined into those of other packages.
func Accepted(nilPointer any) bool {
	id := typeID(nilPointer)
	return accepted[id/32%1024].Load() == id
}

// Check refuses a T that holds a Go pointer, which the collector would not see off-heap.
func Check[T any]() error {
	if Accepted((*T)(nil)) {
		return nil
	}
	return check(reflect.TypeFor[T](), typeID((*T)(nil)))
}

func check(t reflect.Type, id uintptr) error {
	result, known := results.Load(t)
	if !known {
		if part := Find(t, IsPointer); part != nil {
			result = pointerError{part}
		} else {
			accepted[id/32%1024].CompareAndSwap(0, id)
		}
		results.Store(t, result)
	}
	err, _ := result.(error)
	return err
}

// A pointerError names the part that holds a pointer, and says what can stand in for it in any allocator.
type pointerError struct{ part *Part }

func (pointerError) Unwrap() error { return report.ErrPointers }

func (e pointerError) Error() string {
	advice, _ := remedy(e.part.Type)
	return fmt.Sprintf("%v: %v%s", report.ErrPointers, e.part, advice)
}

// ForArena adds the handle that can stand in too, if err is from Check. It returns any other err as it is.
func ForArena(err error) error {
	var e pointerError
	if errors.As(err, &e) {
		if _, handle := remedy(e.part.Type); handle != "" {
			return fmt.Errorf("%w, or an arena.%s", err, handle)
		}
	}
	return err
}

func remedy(part reflect.Type) (advice, handle string) {
	switch {
	case part == reflect.TypeFor[*time.Location]():
		return "; store a time as its UnixNano", ""
	case part.Kind() == reflect.String:
		return "; use an array of bytes", "StringRef"
	case part.Kind() == reflect.Slice:
		return "; use an array", "SliceRef"
	case part.Kind() == reflect.Pointer:
		return "; use an index", "Ref"
	case part.Kind() == reflect.UnsafePointer:
		return "; if it is inside an atomic.Pointer, use an index in an atomic.Int64", "AtomicRef"
	}
	return "", ""
}

var (
	errLength   = report.Invalid("the length is negative or above the capacity")
	errOverflow = report.Invalid("count times size overflows the address space")
)

// Slice checks T and the bounds of a []T, and returns the bytes that its capacity takes.
func Slice[T any](length, capacity int) (int, error) {
	if err := Check[T](); err != nil {
		return 0, err
	}
	if length < 0 || length > capacity {
		return 0, errLength
	}
	var zero *T
	overflow, size := bits.Mul64(uint64(capacity), uint64(unsafe.Sizeof(*zero)))
	if overflow != 0 || size > mem.MaxSize {
		return 0, errOverflow
	}
	return int(size), nil
}

// DescribeSlice words a request for a []T.
func DescribeSlice[T any](length, capacity int) string {
	return fmt.Sprintf("make []%v with length %d and capacity %d", reflect.TypeFor[T](), length, capacity)
}
