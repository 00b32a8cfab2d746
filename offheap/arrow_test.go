package offheap

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestArrowsFreeDoesNothingAfterClose(t *testing.T) {
	a := ArrowAllocator{Must(NewHeap(HeapOptions{}))}
	small, large, freed := a.Allocate(100), a.Allocate(1<<20), a.Allocate(100)
	a.Free(freed)
	assert.Panics(t, func() { a.Free(freed) }, "on an open heap")
	assert.Panics(t, func() { a.Free(small[8:]) }, "on an open heap")
	require.NoError(t, a.Heap.Close())

	next := ArrowAllocator{Must(NewHeap(HeapOptions{}))} // may get the same pages
	defer next.Heap.Close()
	kept := next.Allocate(100)
	for _, b := range [][]byte{small, large, freed, kept, nil} {
		assert.NotPanics(t, func() { a.Free(b) })
	}
	assert.NoError(t, next.Heap.Free(kept))
	assert.Panics(t, func() { a.Allocate(1) })
}

func TestArrowsFreeMayRaceWithClose(t *testing.T) {
	for range Scale(100) {
		a := ArrowAllocator{Must(NewHeap(HeapOptions{}))}
		buffers := make([][]byte, 300)
		for i := range buffers {
			buffers[i] = a.Allocate([]int{64, 64, 64, 3000, 300_000}[i%5])
		}
		begun := make(chan struct{})
		Parallel(2, func(worker int) {
			if worker == 0 {
				<-begun
				assert.NoError(t, a.Heap.Close())
				return
			}
			close(begun)
			for _, b := range buffers {
				assert.NotPanics(t, func() { a.Free(b) })
			}
		})
	}
}
