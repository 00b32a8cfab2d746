package offheap

import "errors"

// arrowAlign is the alignment that the Arrow format recommends for buffers.
const arrowAlign = 64

// ArrowAllocator is a [Heap] as Apache Arrow's memory.Allocator. Buffers are zeroed and aligned to
// 64. That interface has no errors, so a failure panics with the heap's.
type ArrowAllocator struct{ Heap *Heap }

// Allocate returns a buffer of size bytes.
func (a ArrowAllocator) Allocate(size int) []byte {
	return must(a.heap().AllocateAligned(size, arrowAlign))
}

// Reallocate resizes b, which may be nil, as [Heap.Reallocate] does.
func (a ArrowAllocator) Reallocate(size int, b []byte) []byte {
	return must(a.heap().front.Reallocate(b, size, arrowAlign))
}

// Free takes back b, which may be nil or shortened. Once the heap is closed it does nothing: Close
// has freed b, and Arrow frees from finalizers, where a panic would end the program.
func (a ArrowAllocator) Free(b []byte) {
	if cap(b) == 0 {
		return
	}
	if err := a.heap().Free(b); err != nil && !errors.Is(err, ErrClosed) {
		panic(err)
	}
}

func (a ArrowAllocator) heap() *Heap {
	if a.Heap == nil {
		return new(Heap) // acts as closed
	}
	return a.Heap
}

func must(b []byte, err error) []byte {
	if err != nil {
		panic(err)
	}
	return b
}
