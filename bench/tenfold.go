package main

import (
	"fmt"
	"time"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
)

// tenfoldExperiments time a step at one size and at ten times that size. A ratio near 1 says that its cost is flat.
func tenfoldExperiments() []experiment {
	tenfold := func(name, title string, n int, measure func(n int) float64) experiment {
		e := experiment{name: "tenfold/" + name, title: title, rounds: 5}
		for _, n := range []int{n, 10 * n} {
			e.sides = append(e.sides, side{name: fmt.Sprint(n), measure: func() figures { return figures{{"µs", measure(n)}} }})
		}
		return e
	}
	return []experiment{
		tenfold("close", "close a heap with so many MiB of 512 B objects, for each MiB", 300, func(n int) float64 {
			h := must(offheap.NewHeap(offheap.HeapOptions{}))
			for range n * miB / 512 {
				must(h.Allocate(512))
			}
			return microsEach(1, func() { check(h.Close()) }) / float64(n)
		}),
		tenfold("holes", "allocate 1,200 KiB beside so many holes of 1,100 KiB", 1000, func(n int) float64 {
			h := heapWithGaps(n, 1100<<10)
			offheap.Trim()
			return microsEach(1000, func() { must(h.Allocate(1200 << 10)) })
		}),
		tenfold("reserve", "allocate 2 MiB from a heap that has just freed so many buffers of 264 KiB", 2000, func(n int) float64 {
			h := heapWithGaps(n, 264<<10)
			return microsEach(1000, func() { must(h.Allocate(2 * miB)) })
		}),
		tenfold("spares", "allocate 2 MiB from an arena that was reset with so many blocks of 128 KiB", 2000, func(n int) float64 {
			a := arenaWithSpares(n)
			return microsEach(100, func() { must(a.Allocate(2 * miB)) })
		}),
		tenfold("reset", "allocate 100 B and Reset, in such an arena", 800, func(n int) float64 {
			a := arenaWithSpares(n)
			return microsEach(100_000, func() {
				must(a.Allocate(100))
				a.Reset()
			})
		}),
	}
}

// microsEach times a step that cannot be repeated at will, since it uses up what was prepared for it.
func microsEach(count int, step func()) float64 {
	start := time.Now()
	for range count {
		step()
	}
	return time.Since(start).Seconds() * 1e6 / float64(count)
}

// heapWithGaps allocates 2n buffers, and frees every other one.
func heapWithGaps(n, size int) *offheap.Heap {
	h, buffers := must(offheap.NewHeap(offheap.HeapOptions{})), make([][]byte, n)
	for i := range buffers {
		buffers[i] = must(h.Allocate(size))
		must(h.Allocate(size))
	}
	for _, b := range buffers {
		check(h.Free(b))
	}
	return h
}

func arenaWithSpares(n int) *arena.Arena {
	a := must(arena.NewArena(arena.Options{}))
	for range n {
		must(a.Allocate(128 << 10))
	}
	a.Reset()
	return a
}
