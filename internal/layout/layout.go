// Package layout decides whether a Go type may live off-heap, and sizes slices of it.
package layout

import (
	"fmt"
	"math/bits"
	"reflect"
	"sync"
	"sync/atomic"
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

// typeID is the address of the runtime's description of *T, which never moves.
func typeID[T any]() uintptr {
	var boxed any = (*T)(nil)
	return *(*uintptr)(unsafe.Pointer(&boxed))
}

// Accepted reports, at almost no cost, that Check[T] has succeeded before. It may forget.
func Accepted[T any]() bool {
	id := typeID[T]()
	return accepted[id/32%1024].Load() == id
}

// Check refuses a T that holds a Go pointer, which the collector would not see off-heap.
func Check[T any]() error {
	if Accepted[T]() {
		return nil
	}
	return check(reflect.TypeFor[T](), typeID[T]())
}

func check(t reflect.Type, id uintptr) error {
	result, known := results.Load(t)
	if !known {
		if path, found := findPointer(t); found != nil {
			result = fmt.Errorf("%w: %v%s is of type %v", report.ErrPointers, t, path, found)
		} else {
			accepted[id/32%1024].CompareAndSwap(0, id)
		}
		results.Store(t, result)
	}
	err, _ := result.(error)
	return err
}

// findPointer returns the path to the first part of t that is a pointer, and that part's type.
func findPointer(t reflect.Type) (string, reflect.Type) {
	switch t.Kind() {
	case reflect.Pointer, reflect.UnsafePointer, reflect.String, reflect.Slice,
		reflect.Map, reflect.Chan, reflect.Func, reflect.Interface:
		return "", t
	case reflect.Array:
		if t.Len() > 0 {
			path, found := findPointer(t.Elem())
			return "[0]" + path, found
		}
	case reflect.Struct:
		for i := range t.NumField() {
			if path, found := findPointer(t.Field(i).Type); found != nil {
				return "." + t.Field(i).Name + path, found
			}
		}
	}
	return "", nil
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
