package offheap

import (
	"cmp"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/front"
	"github.com/arena/arena/internal/human"
	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/registry"
)

const heapKind = "heap"

// HeapOptions configures a [Heap]. The zero value gives working defaults.
type HeapOptions struct {
	// Name is shown in Stats and in errors.
	Name string
	// Limit is the most that Stats().Held may reach; 0 is no limit.
	Limit Size
}

// Heap allocates zeroed memory of any size, to be freed one allocation at a time. It is safe for
// concurrent use, and any goroutine may free. Make one with [NewHeap]; the zero value acts as closed.
type Heap struct{ store freeStore }

// NewHeap makes an empty heap. The caller must Close it.
func NewHeap(o HeapOptions) (*Heap, error) {
	if err := registry.CheckOption("Limit", o.Limit); err != nil {
		return nil, registry.Refuse(heapKind, o.Name, "create", err)
	}
	central, err := core.NewHeap(int64(o.Limit))
	if err != nil {
		return nil, registry.Refuse(heapKind, o.Name, "create", err)
	}
	f := front.New(central)
	return &Heap{freeStore{f, registry.Open(heapKind, o.Name, f)}}, nil
}

// Allocate returns n zeroed bytes, aligned to 8.
func (h *Heap) Allocate(n int) ([]byte, error) {
	if uint(n-1) >= core.MaxSmall || h.store.front == nil {
		return h.AllocateAligned(n, 1)
	}
	address, err := h.store.front.Allocate(classOf(n), n)
	if err != nil {
		return nil, h.store.handle.Refuse(registry.DescribeAllocate(n, 1), err)
	}
	return core.Bytes(address, n), nil
}

// AllocateAligned returns n zeroed bytes at a multiple of align, a power of two from 1 to 4096.
func (h *Heap) AllocateAligned(n, align int) ([]byte, error) {
	b, err := h.allocate(n, align)
	if err != nil {
		return nil, h.store.handle.Refuse(registry.DescribeAllocate(n, align), err)
	}
	return b, nil
}

func (h *Heap) allocate(n, align int) ([]byte, error) {
	var address uintptr
	err := cmp.Or(h.store.checkOpen(), core.CheckRequest(n, align))
	switch {
	case err != nil:
	case n == 0:
		return unsafe.Slice((*byte)(core.Nowhere()), 0), nil
	case n > core.MaxSmall:
		address, err = h.store.front.AllocateLarge(n)
	default:
		address, err = h.store.front.Allocate(classOf(roundUp(n, align)), n)
	}
	if err != nil {
		return nil, err
	}
	return core.Bytes(address, n), nil
}

// Reallocate returns n bytes, aligned to 8, that start with those of b and are zero after them. It
// may move them, so b is as good as freed. b may be nil, and n may be 0.
//
// On failure it returns b, which stays allocated. Shrinking never fails for lack of memory.
func (h *Heap) Reallocate(b []byte, n int) ([]byte, error) { return h.reallocate(b, n, 1) }

func (h *Heap) reallocate(b []byte, n, align int) ([]byte, error) {
	resized, err := h.resize(b, n, align)
	if err != nil {
		request := fmt.Sprintf("reallocate %#x to %s", addressOf(b), human.Exact(int64(n)))
		return b, h.store.handle.Refuse(request, err)
	}
	return resized, nil
}

func (h *Heap) resize(b []byte, n, align int) ([]byte, error) {
	if err := cmp.Or(h.store.checkOpen(), core.CheckRequest(n, align)); err != nil {
		return nil, err
	}
	if cap(b) == 0 {
		return h.allocate(n, align)
	}
	address := addressOf(b)
	size, err := h.store.front.SizeOf(address)
	if err != nil {
		return nil, err
	}
	fits := 0 < n && n <= size && address%uintptr(align) == 0
	if !fits || roundedSize(roundUp(n, align)) < size {
		moved, err := h.allocate(n, align)
		if err == nil {
			copy(moved, b)
			return moved, h.store.front.Free(address)
		}
		if !fits {
			return nil, err
		}
	}
	core.Expose(address, n, size)
	resized := core.Bytes(address, n)
	clear(resized[min(len(b), n):])
	return resized, nil
}

// Free takes back an allocation. It goes by address, so b may have been shortened, even to b[:0].
// A b of capacity 0 is a no-op. Anything else but the start of a live allocation from this heap
// gives [ErrBadFree].
func (h *Heap) Free(b []byte) error { return h.store.free(addressOf(b), cap(b) == 0) }

// Trim gives spare memory to the page cache. It may stop the world briefly, as
// [runtime.ReadMemStats] does.
func (h *Heap) Trim() { h.store.trim() }

// Stats reports the heap's memory. InUse counts allocations at their rounded sizes.
func (h *Heap) Stats() Stats { return h.store.stats(heapKind) }

// Close frees every allocation, and may stop the world as Trim does. Calling it again does nothing.
func (h *Heap) Close() error { return h.store.close() }

// MakeSlice is make([]T, len, cap) in the heap. It refuses a T that holds Go pointers with
// [ErrPointers]. The built-in append moves a full slice to the Go heap, so keep the original to free.
func MakeSlice[T any](h *Heap, len, cap int) ([]T, error) {
	size, err := layout.Slice[T](len, cap)
	if err != nil {
		return nil, h.store.handle.Refuse(layout.DescribeSlice[T](len, cap), cmp.Or(h.store.checkOpen(), err))
	}
	b, err := h.Allocate(size) // no Go type needs more than its 8-byte alignment
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(b))), cap)[:len], nil
}

// FreeSlice is [Heap.Free] for a slice from [MakeSlice].
func FreeSlice[T any](h *Heap, s []T) error {
	if err := layout.Check[T](); err != nil {
		return h.store.refuseFree(addressOf(s), cmp.Or(h.store.checkOpen(), err))
	}
	return h.store.free(addressOf(s), cap(s) == 0 || unsafe.Sizeof(s[0]) == 0)
}

func addressOf[T any](s []T) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(s))) }
