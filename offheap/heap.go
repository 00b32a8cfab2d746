package offheap

import (
	"cmp"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/front"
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
type Heap struct {
	front  *front.Front // nil in the zero value
	handle registry.Handle
}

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
	h := &Heap{f, registry.Open(heapKind, o.Name, f)}
	f.Identify(h.handle.Identity)
	return h, nil
}

// Allocate returns n zeroed bytes, aligned to 8.
func (h *Heap) Allocate(n int) ([]byte, error) { return h.front.Allocate(n) }

// AllocateAligned returns n zeroed bytes at a multiple of align, a power of two from 1 to 4096.
func (h *Heap) AllocateAligned(n, align int) ([]byte, error) {
	return h.front.AllocateAligned(n, align)
}

// Reallocate returns n bytes, aligned to 8, that start with those of b and are zero after them. It
// may move them, so b is as good as freed. b may be nil, and n may be 0.
//
// A buffer above 256 KiB grows in place if the pages after it are free, and needs room under the
// Limit only for its new size. Shrinking it returns its tail.
//
// On failure it returns b, which stays allocated. Shrinking never fails for lack of memory: with
// no room to move to a smaller size class, b stays where it is.
func (h *Heap) Reallocate(b []byte, n int) ([]byte, error) { return h.front.Reallocate(b, n, 1) }

// Free takes back an allocation. It goes by address, so b may have been shortened, even to b[:0].
// A b of capacity 0 is a no-op. Anything else but the start of a live allocation from this heap
// gives [ErrBadFree].
func (h *Heap) Free(b []byte) error { return h.front.Free(addressOf(b), cap(b)) }

// Trim gives spare memory to the page cache now, which the heap does by itself once that memory has
// gone unused for some seconds. It may stop the world briefly, as [runtime.ReadMemStats] does.
func (h *Heap) Trim() { h.front.Trim() }

// Stats reports the heap's memory. InUse counts allocations at their rounded sizes.
func (h *Heap) Stats() Stats { return Stats(registry.Read[Size](&h.handle, heapKind)) }

// Close frees every allocation, and may stop the world as Trim does. Calling it again does nothing.
func (h *Heap) Close() error {
	h.handle.Close()
	h.front.Close()
	return nil
}

// MakeSlice is make([]T, len, cap) in the heap. It refuses a T that holds Go pointers with
// [ErrPointers]. The built-in append moves a full slice to the Go heap, so keep the original to free.
func MakeSlice[T any](h *Heap, len, cap int) ([]T, error) {
	size, err := layout.Slice[T](len, cap)
	if err != nil {
		return nil, h.handle.Refuse(layout.DescribeSlice[T](len, cap), cmp.Or(h.front.CheckOpen(), err))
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
		return h.handle.Refuse("free a slice", cmp.Or(h.front.CheckOpen(), err))
	}
	return h.front.Free(addressOf(s), cap(s)*int(unsafe.Sizeof(s[0])))
}

func addressOf[T any](s []T) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(s))) }
