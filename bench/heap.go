package main

import (
	"fmt"
	"slices"
	"sync"

	"modernc.org/memory"

	"github.com/arena/arena/offheap"
)

// heap is how every allocator is called here, ours too. For 64 B, a call through an interface would
// be a large part of the time, so each has its own inlined copy of holdAndFree.
type heap interface {
	allocator
	holdSixteen()
}

type allocator interface {
	Allocate(n int) ([]byte, error)
	Free(b []byte) error
}

func holdAndFree(allocate func() []byte, free func([]byte)) {
	var objects [held][]byte
	for i := range held {
		objects[i] = allocate()
		objects[i][0] = 1
	}
	for i := range held {
		free(objects[i])
	}
}

type ourHeap struct{ *offheap.Heap }

func (h ourHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}

type goHeap struct{}

func (goHeap) Allocate(n int) ([]byte, error) { return make([]byte, n), nil }
func (goHeap) Free([]byte) error              { return nil }

func (h goHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}

type moderncHeap struct{ memory.Allocator }

func (h *moderncHeap) Allocate(n int) ([]byte, error) { return h.Calloc(n) }

func (h *moderncHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}

type lockedModerncHeap struct {
	mu sync.Mutex
	memory.Allocator
}

func (h *lockedModerncHeap) Allocate(n int) ([]byte, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.Calloc(n)
}

func (h *lockedModerncHeap) Free(b []byte) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.Allocator.Free(b)
}

func (h *lockedModerncHeap) holdSixteen() {
	holdAndFree(func() []byte { return must(h.Allocate(objectSize)) }, func(b []byte) { check(h.Free(b)) })
}

// mallocSides are the Heap, make and each calloc.
func mallocSides(measure func(heap) figures) []side {
	return append([]side{
		{name: "Heap", measure: func() figures {
			h := must(offheap.NewHeap(offheap.HeapOptions{}))
			defer func() { check(h.Close()) }()
			return measure(ourHeap{h})
		}},
		{name: "make", measure: func() figures { return measure(goHeap{}) }},
	}, callocSides(measure)...)
}

func heapSides(goroutines int, measure func(heap) figures) []side {
	sides := slices.Insert(mallocSides(measure), 2, side{name: "modernc, mutex", measure: func() figures { return measure(&lockedModerncHeap{}) }})
	if goroutines == 1 {
		sides = append(sides, side{name: "modernc, no mutex", measure: func() figures { return measure(&moderncHeap{}) }})
	}
	return sides
}

func heapExperiments() (all []experiment) {
	for _, g := range []int{1, 2} {
		all = append(all,
			experiment{name: fmt.Sprint("pool/", g), title: fmt.Sprintf("64 B, 16 held at a time, goroutines: %d", g), rounds: 7, sides: []side{
				{name: "Pool", measure: func() figures { return offHeapPool(g) }},
				{name: "sync.Pool with clearing", measure: func() figures { return syncPool(g) }},
			}},
			experiment{name: fmt.Sprint("heap/small/", g), title: fmt.Sprintf("64 B, 16 held at a time, goroutines: %d", g), rounds: 5,
				sides: heapSides(g, func(h heap) figures { return holdSixteen(h, g) })},
			experiment{name: fmt.Sprint("heap/mixed/", g), title: fmt.Sprintf("8 to 1,000 B, 5,000 live each, passed on, goroutines: %d", g), rounds: 5,
				sides: heapSides(g, func(h heap) figures { return replaceAtRandom(h, g) })},
		)
	}
	all = slices.Concat(all, swingExperiments(), heapSweep(), profileExperiments(slices.Concat(arenaExperiments(), all)))
	return append(all, experiment{name: "heap/resident", title: "1 GiB live in mixed sizes, replaced three times over", rounds: 1, noRatio: true,
		sides: heapSides(2, residentUnderChurn)})
}

const held, repeats = 16, 1000

func offHeapPool(goroutines int) figures {
	p := must(offheap.NewPool[object](offheap.PoolOptions{}))
	defer func() { check(p.Close()) }()
	return figures{{"ns", nsPerOp(goroutines, func(int) func() int {
		return func() int {
			var objects [held]*object
			for range repeats {
				for i := range objects {
					o, err := p.Allocate()
					if err != nil {
						panic(err)
					}
					o[0], objects[i] = 1, o
				}
				for _, o := range &objects {
					if err := p.Free(o); err != nil {
						panic(err)
					}
				}
			}
			return held * repeats
		}
	})}}
}

func syncPool(goroutines int) figures {
	p := sync.Pool{New: func() any { return new(object) }}
	return figures{{"ns", nsPerOp(goroutines, func(int) func() int {
		return func() int {
			var objects [held]*object
			for range repeats {
				for i := range objects {
					o := p.Get().(*object)
					*o = object{}
					o[0], objects[i] = 1, o
				}
				for _, o := range &objects {
					p.Put(o)
				}
			}
			return held * repeats
		}
	})}}
}

func holdSixteen(h heap, goroutines int) figures {
	return figures{{"ns", nsPerOp(goroutines, func(int) func() int {
		return func() int {
			for range repeats {
				h.holdSixteen()
			}
			return held * repeats
		}
	})}}
}

// replaceAtRandom is Larson and Krishnan's server workload: after ten rounds of replacements, a set
// of objects goes to another goroutine, which frees them.
func replaceAtRandom(h heap, goroutines int) figures {
	const live = 5000
	newSet := func(r *random) [][]byte {
		set := make([][]byte, live)
		for i := range set {
			set[i] = must(h.Allocate(8 + r.below(993)))
		}
		return set
	}
	exchange := make(chan [][]byte, goroutines+1)
	exchange <- newSet(&random{})
	return figures{{"ns", nsPerOp(goroutines, func(id int) func() int {
		r := &random{state: uint64(id + 1)}
		set := newSet(r)
		return func() int {
			for range 10 * live {
				i := r.below(live)
				if err := h.Free(set[i]); err != nil {
					panic(err)
				}
				b, err := h.Allocate(8 + r.below(993))
				if err != nil {
					panic(err)
				}
				b[0], set[i] = 1, b
			}
			exchange <- set
			set = <-exchange
			return 10 * live
		}
	})}}
}

// residentUnderChurn draws sizes from 16 B to 64 KiB, each power of two as often as any other, and
// one in 4,096 from up to 1 MiB.
func residentUnderChurn(h heap) figures {
	const goroutines, each = 2, 64_000
	var sets [goroutines][each][]byte
	for id := range sets {
		clear(sets[id][:]) // makes them resident before the first reading
	}
	before := memoryNow().Resident
	parallel(goroutines, func(id int) {
		r := &random{state: uint64(id)}
		for step := range 4 * each {
			i := step
			if step >= each {
				i = r.below(each)
				check(h.Free(sets[id][i]))
			}
			size := 16 << r.below(12)
			if size += r.below(size); r.below(4096) == 0 {
				size = 1 + r.below(miB)
			}
			b := must(h.Allocate(size))
			for at := range b {
				b[at] = 1
			}
			sets[id][i] = b
		}
	})
	resident, live := memoryNow().Resident-before, 0
	for id := range sets {
		for _, b := range &sets[id] {
			live += len(b)
		}
	}
	return figures{{"resident ÷ live", float64(resident) / float64(live)}, {"live MiB", float64(live) / miB}}
}
