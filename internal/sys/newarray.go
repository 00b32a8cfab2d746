package sys

import (
	"reflect"
	"unsafe"
)

// A Type is the runtime's description of one, which a reflect.Type points to.
type Type struct{ p unsafe.Pointer }

// TypeOf finds t's.
func TypeOf(t reflect.Type) Type { return Type{reflect.ValueOf(t).UnsafePointer()} }

// New allocates n zero values in a row on the Go heap, as make does. reflect.MakeSlice would allocate twice.
func (t Type) New(n int) unsafe.Pointer { return newArray(t.p, n) }

// The runtime promises to keep this for packages outside it; see go.dev/issue/67401.
//
//go:linkname newArray reflect.unsafe_NewArray
func newArray(t unsafe.Pointer, n int) unsafe.Pointer
