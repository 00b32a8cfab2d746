package main

import (
	"fmt"
	"time"
	"unsafe"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
)

// The sweep looks for cliffs. Each experiment is one allocator and object size, and each figure is
// make's time over ours for one batch size and number of goroutines: below 1, we lose. Every side
// has a process of its own, so nothing is closed.

// A contender readies a goroutine to allocate count objects, write them and drop them, over and over.
type contender func(size, count int) func() int

var sweptSizes = []int{16, 256, 4000, 40_000, 300_000, 3_000_000}

func sweep(allocator string, size int, peer contender, open func() contender) experiment {
	e := experiment{
		name:  fmt.Sprintf("sweep/%s/%dB", allocator, size),
		title: "make's time ÷ ours, by the size of all the batches together", rounds: 3, long: true, noRatio: true,
	}
	for _, goroutines := range []int{1, 2, 16} {
		e.sides = append(e.sides, side{name: fmt.Sprint("goroutines: ", goroutines), measure: func() (ratios figures) {
			ours := open()
			for _, batch := range []int{16 << 10, miB, 8 * miB, 64 * miB} {
				ns := func(c contender) float64 {
					return nsPerOpIn(10*time.Millisecond, goroutines, func(int) func() int { return c(size, max(batch/size/goroutines, 1)) })
				}
				if batch >= size {
					ratios = append(ratios, figure{offheap.Size(batch).String(), ns(peer) / ns(ours)})
				}
			}
			return ratios
		}})
	}
	return e
}

func arenaSweep() (all []experiment) {
	for _, size := range sweptSizes {
		all = append(all,
			sweep("arena-close", size, batchesOf(goHeap{}), func() contender { return arenaRequest }),
			sweep("arena-reset", size, batchesOf(goHeap{}), func() contender { return reusedArena }))
	}
	return all
}

func heapSweep() (all []experiment) {
	newHeap := func() ourHeap { return ourHeap{must(offheap.NewHeap(offheap.HeapOptions{}))} }
	for _, size := range sweptSizes {
		all = append(all,
			sweep("heap", size, batchesOf(goHeap{}), func() contender { return batchesOf(newHeap()) }),
			sweep("reallocate", size, batchesOf(doubled{goHeap{}}), func() contender { return batchesOf(doubled{newHeap()}) }))
	}
	return append(all, poolSweep[[16]byte](), poolSweep[[256]byte](), poolSweep[[4000]byte](), poolSweep[[300_000]byte]())
}

func poolSweep[T any]() experiment {
	var object *T
	return sweep("pool", int(unsafe.Sizeof(*object)), batchesOf(goHeap{}), func() contender {
		return batchesOf(bytePool[T]{must(offheap.NewPool[T](offheap.PoolOptions{}))})
	})
}

func batchesOf(a allocator) contender {
	return func(size, count int) func() int { return heapRequest(a, size, count) }
}

// reusedArena's arenas stay reachable, or each would be reported as a leak.
var reusedArenas []*arena.Arena

func reusedArena(size, count int) func() int {
	a, requests := newArena(), requestsPerRound(size*count)
	reusedArenas = append(reusedArenas, a)
	return func() int {
		for range requests {
			touchAll(a, size, count)
			a.Reset()
		}
		return requests
	}
}

// doubled builds each object from an eighth of its size.
type doubled struct{ allocator }

func (d doubled) Allocate(n int) ([]byte, error) {
	b, err := d.allocator.Allocate(n / 8)
	for err == nil && len(b) < n {
		b = reallocate(d.allocator, b, min(2*len(b), n))
	}
	return b, err
}

type bytePool[T any] struct{ pool *offheap.Pool[T] }

func (p bytePool[T]) Allocate(n int) ([]byte, error) {
	object, err := p.pool.Allocate()
	return unsafe.Slice((*byte)(unsafe.Pointer(object)), n), err
}

func (p bytePool[T]) Free(b []byte) error {
	return p.pool.Free((*T)(unsafe.Pointer(unsafe.SliceData(b))))
}
