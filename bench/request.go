package main

import (
	"fmt"

	"github.com/arena/arena"
)

// requestExperiment is an arena for each request, on one goroutine and on two.
func requestExperiment(name string, size int) experiment {
	scaling := func(newWorker func() func() int) figures {
		one := nsPerOp(1, func(int) func() int { return newWorker() })
		two := nsPerOp(2, func(int) func() int { return newWorker() })
		return figures{{"ns, two goroutines", two}, {"ns, one", one}, {"two over one", one / two}}
	}
	sides := mallocSides(func(h heap) figures {
		return scaling(func() func() int { return heapRequest(h, objectSize, size/objectSize) })
	})
	return experiment{
		name: "arena/request/" + name, title: fmt.Sprintf("NewArena, %d B in allocations of 64 B, Close", size), rounds: 5,
		sides: append([]side{{name: "arena", measure: func() figures {
			return scaling(func() func() int { return arenaRequest(objectSize, size/objectSize) })
		}}}, sides[1:]...),
	}
}

// requestsPerRound keeps the reading of the clock out of the figures.
func requestsPerRound(bytes int) int { return max(miB/bytes, 1) }

func arenaRequest(size, count int) func() int {
	requests := requestsPerRound(size * count)
	return func() int {
		for range requests {
			a := newArena()
			touchAll(a, size, count)
			check(a.Close())
		}
		return requests
	}
}

func touchAll(a *arena.Arena, size, count int) {
	for range count {
		b, err := a.Allocate(size)
		if err != nil {
			panic(err)
		}
		touch(b)
	}
}

func heapRequest(h allocator, size, count int) func() int {
	requests, objects := requestsPerRound(size*count), make([][]byte, count)
	return func() int {
		for range requests {
			for i := range objects {
				objects[i] = must(h.Allocate(size))
				touch(objects[i])
			}
			for _, b := range objects {
				check(h.Free(b))
			}
			clear(objects)
		}
		return requests
	}
}

// touch writes a byte in each cache line.
func touch(b []byte) {
	for i := 0; i < len(b); i += 64 {
		b[i] = 1
	}
}
