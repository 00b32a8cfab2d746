//go:build cgo && unix && !offheap_fallback

package core

/*
#cgo noescape offheap_raw_take
#cgo nocallback offheap_raw_take
#include "../../csrc/raw.h"
*/
import "C"

import "github.com/arena/arena/internal/mem"

// Raw holds plain extents for an allocator that manages them itself.
type Raw struct{ c *C.offheap_account }

// NewRaw makes an empty one, which has no limit.
func NewRaw() (Raw, error) {
	var r Raw
	err := result(C.offheap_raw_create(&r.c))
	return r, err
}

// Take adds an extent of size bytes, a whole number of pages. It is not zeroed.
func (r Raw) Take(size int64) (uintptr, error) {
	var extent C.uintptr_t
	err := result(C.offheap_raw_take(r.c, C.size_t(size), &extent))
	return uintptr(extent), err
}

// Release returns an extent to the system.
func (r Raw) Release(extent uintptr) {
	C.offheap_raw_release(r.c, C.uintptr_t(extent))
	mem.Changed()
}

// Usage reads Held and Peak.
func (r Raw) Usage() mem.Usage { return usage(r.c) }

// Check validates the extents.
func (r Raw) Check() error { return invariant(C.offheap_account_check(r.c)) }

// Destroy returns every extent to the system. No method may be called afterwards.
func (r Raw) Destroy() {
	C.offheap_raw_destroy(r.c)
	mem.Changed()
}
