package arena

import (
	"cmp"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/mem"
)

// New returns a zero T in the arena. Like every typed function, it refuses a T that holds Go
// pointers with [offheap.ErrPointers].
func New[T any](a *Arena) (*T, error) {
	return inline(func() (*T, error) {
		if accepted((*T)(nil)) {
			if p, ok := a.bump(sizeOf[T](), alignOf[T]()); ok {
				return (*T)(mem.Pointer(p)), nil
			}
		}
		return newSlow[T](a)
	})
}

func newSlow[T any](a *Arena) (*T, error) {
	if !accepted((*T)(nil)) || !a.isOpen() {
		if err := cmp.Or(a.checkOpen(), layout.Check[T]()); err != nil {
			return nil, a.handle.Refuse(fmt.Sprint("new ", reflect.TypeFor[T]()), layout.ForArena(err))
		}
	}
	b, err := a.AllocateAligned(int(sizeOf[T]()), int(alignOf[T]()))
	return (*T)(unsafe.Pointer(unsafe.SliceData(b))), err
}

// MakeSlice is make([]T, len, cap) in the arena. The built-in append moves a full slice to the Go
// heap; [Append] keeps it in the arena.
func MakeSlice[T any](a *Arena, len, cap int) ([]T, error) {
	return inline(func() ([]T, error) {
		if accepted((*T)(nil)) && inBounds[T](len, cap) {
			if p, ok := a.bump(uintptr(cap)*sizeOf[T](), alignOf[T]()); ok {
				return unsafe.Slice((*T)(mem.Pointer(p)), cap)[:len], nil
			}
		}
		return makeSliceSlow[T](a, len, cap)
	})
}

func makeSliceSlow[T any](a *Arena, len, cap int) ([]T, error) {
	size, err := layout.Slice[T](len, cap)
	if err != nil {
		return nil, a.handle.Refuse(layout.DescribeSlice[T](len, cap), cmp.Or(a.checkOpen(), layout.ForArena(err)))
	}
	b, err := a.AllocateAligned(size, int(alignOf[T]()))
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), cap)[:len], nil
}

// Append is the built-in append, but a full s moves to a slice in the arena of twice the capacity,
// or of less if the limit demands it. On failure it returns s as it was.
//
// The copy that s outgrew stays in the arena until Reset or Close. The old copies of a slice add up to about
// its capacity, so give [MakeSlice] the capacity if you can guess it.
func Append[T any](a *Arena, s []T, v ...T) ([]T, error) {
	return inline(func() ([]T, error) {
		if accepted((*T)(nil)) && a.isOpen() && uint(len(s)+len(v)) <= uint(cap(s)) {
			return append(s, v...), nil
		}
		return appendSlow(a, s, v)
	})
}

func appendSlow[T any](a *Arena, s, v []T) ([]T, error) {
	if err := cmp.Or(a.checkOpen(), layout.Check[T]()); err != nil {
		return s, a.handle.Refuse(fmt.Sprint("append to []", reflect.TypeFor[T]()), layout.ForArena(err))
	}
	if len(v) <= cap(s)-len(s) {
		return append(s, v...), nil
	}
	length := len(s) + len(v)
	for capacity := max(length, 2*cap(s)); ; capacity = length + (capacity-length)/2 {
		grown, err := MakeSlice[T](a, length, capacity)
		if err == nil {
			copy(grown[copy(grown, s):], v)
			return grown, nil
		}
		if capacity == length || length < 0 {
			return s, err
		}
	}
}

// CopySlice returns a copy of s in the arena.
func CopySlice[T any](a *Arena, s []T) ([]T, error) {
	c, err := MakeSlice[T](a, len(s), len(s))
	copy(c, s)
	return c, err
}

// CopyString returns a copy of s whose bytes are in the arena. Unlike other strings, it and its
// substrings are valid only until Reset or Close. A struct that is itself in the arena cannot hold a string:
// give it a [StringRef].
func CopyString(a *Arena, s string) (string, error) {
	return inline(func() (string, error) {
		b, err := a.Allocate(len(s))
		copy(b, s)
		return unsafe.String(unsafe.SliceData(b), len(b)), err
	})
}
