package arena

import (
	"unsafe"

	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/mem"
)

// inline calls f. The typed functions wrap their bodies in it, because the compiler inlines a closure that is
// called once even if it is too long for a function. Sizes are then constants, and a call would double their time.
func inline[R any](f func() (R, error)) (R, error) { return f() }

// accepted is here because generic code, which is compiled in the user's package, can inline from other packages
// only what a plain function of this one does.
func accepted(nilPointer any) bool { return layout.Accepted(nilPointer) }

func sizeOf[T any]() uintptr  { return unsafe.Sizeof(*new(T)) }
func alignOf[T any]() uintptr { return unsafe.Alignof(*new(T)) }

// inBounds reports whether make([]T, len, cap) makes sense, and its size does not overflow.
func inBounds[T any](len, cap int) bool {
	return uint(len) <= uint(cap) && uintptr(cap) <= mem.MaxSize/max(sizeOf[T](), 1)
}
