//go:build cgo && unix && !offheap_fallback

package core

/*
#cgo noescape offheap_store_take
#cgo nocallback offheap_store_take
#include "../../csrc/store.h"
*/
import "C"

// Store holds plain extents for an allocator that manages them itself.
type Store struct{ c *C.offheap_account }

// NewStore makes an empty store without a limit.
func NewStore() (Store, error) {
	var s Store
	err := result(C.offheap_store_create(&s.c))
	return s, err
}

// Take adds an extent of size bytes, a whole number of pages. It is not zeroed.
func (s Store) Take(size int64) (uintptr, error) {
	var extent C.uintptr_t
	err := result(C.offheap_store_take(s.c, C.size_t(size), &extent))
	return uintptr(extent), err
}

// Release returns an extent to the system.
func (s Store) Release(extent uintptr) {
	C.offheap_store_release(s.c, C.uintptr_t(extent))
	notify()
}

// Usage reads Held and Peak.
func (s Store) Usage() Usage { return usage(s.c) }

// Check validates the store's extents.
func (s Store) Check() error { return invariant(C.offheap_account_check(s.c)) }

// Destroy returns every extent to the system. No method may be called afterwards.
func (s Store) Destroy() {
	C.offheap_store_destroy(s.c)
	notify()
}
