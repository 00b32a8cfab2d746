package main

import (
	"runtime"
	"time"

	"github.com/dgraph-io/ristretto/v2/z"
	"golang.org/x/sys/unix"

	"github.com/arena/arena"
)

type object [8]int64

const (
	objectSize = 64
	perMiB     = miB / objectSize
)

// Every side stores each result here, so that none is optimised away or kept on the stack.
//
//nolint:unused // they are only written
var (
	lastBytes  []byte
	lastObject *object
)

func newArena() *arena.Arena { return must(arena.NewArena(arena.Options{})) }

func arenaExperiments() []experiment {
	return append([]experiment{
		{name: "arena/allocate", title: "64 B, written once, Reset after each MiB", rounds: 7, sides: []side{
			{name: "Allocate", measure: func() figures {
				a := newArena()
				return timed(func() int {
					allocateFrom(a, perMiB)
					a.Reset()
					return perMiB
				})
			}},
			{name: "make", measure: func() figures { return timed(func() int { makeBytes(perMiB); return perMiB }) }},
			{name: "ristretto z.Allocator (does not zero)", measure: func() figures {
				a := z.NewAllocator(miB, "bench")
				return timed(func() int {
					for range perMiB {
						b := a.Allocate(objectSize)
						b[0], lastBytes = 1, b
					}
					a.Reset()
					return perMiB
				})
			}},
		}},
		{name: "arena/new", title: "the same with a type", rounds: 7, sides: append([]side{
			{name: "New[T]", measure: func() figures {
				a := newArena()
				return timed(func() int {
					for range perMiB {
						o, err := arena.New[object](a)
						if err != nil {
							panic(err)
						}
						o[0], lastObject = 1, o
					}
					a.Reset()
					return perMiB
				})
			}},
			{name: "new", measure: func() figures {
				return timed(func() int {
					for range perMiB {
						o := new(object)
						o[0], lastObject = 1, o
					}
					return perMiB
				})
			}},
		}, goArenaSides...)},
		{name: "arena/fill/used", title: "fill 512 MiB and keep it, on memory that was just in use", rounds: 5, sides: fillSides(useMemory)},
		{name: "arena/fill/idle", title: "the same after the machine has idled", rounds: 5, sides: fillSides(idle)},
		{name: "arena/lifetime", title: "NewArena, 100 allocations, Close", rounds: 7, sides: []side{
			{name: "arena", measure: func() figures {
				return timed(func() int {
					for range 100 {
						a := newArena()
						allocateFrom(a, 100)
						check(a.Close())
					}
					return 100
				})
			}},
			{name: "100 make", measure: func() figures { return timed(func() int { makeBytes(100 * 100); return 100 }) }},
		}},
		requestExperiment("256B", 256),
		requestExperiment("6k", 6_000),
		requestExperiment("200k", 200_000),
		concurrentExperiment("64B/1M", 64, miB),
		concurrentExperiment("64B/16M", 64, 16*miB),
		concurrentExperiment("1k", 1000, 16*miB),
		concurrentExperiment("10k", 10_000, 16*miB),
		concurrentExperiment("100k", 100_000, 16*miB),
		{name: "arena/collect", title: "a full collection with 10 million objects live", rounds: 7, sides: []side{
			{name: "arena", measure: func() figures {
				a := newArena()
				defer runtime.KeepAlive(a)
				allocateFrom(a, 10e6)
				return collection(201)
			}},
			{name: "an empty process", measure: func() figures { return collection(201) }},
			{name: "Go heap", measure: func() figures {
				defer runtime.KeepAlive(goObjects(10e6))
				return collection(3)
			}},
		}},
		{name: "arena/scale", title: "cost of each object as an arena grows", rounds: 7, sides: []side{
			{name: "1 million objects", measure: func() figures { useMemory(); return fillArena(1e6) }},
			{name: "10 million objects", measure: func() figures { useMemory(); return fillArena(10e6) }},
		}},
	}, append(viewExperiments(), arenaSweep()...)...)
}

//go:noinline
func allocateFrom(a *arena.Arena, n int) {
	for range n {
		b, err := a.Allocate(objectSize)
		if err != nil {
			panic(err)
		}
		b[0], lastBytes = 1, b
	}
}

//go:noinline
func makeBytes(n int) {
	for range n {
		b := make([]byte, objectSize)
		b[0], lastBytes = 1, b
	}
}

// goObjects keeps n pointer-free objects alive, which on the Go heap takes a pointer to each.
func goObjects(n int) []*object {
	kept := make([]*object, n)
	for i := range kept {
		kept[i] = &object{1}
	}
	return kept
}

// fillSides starts every side from the same state of the machine. A hypervisor may take back memory
// that its guest has left free for some seconds, and then the first touch faults in both.
func fillSides(prepare func()) []side {
	const n = 512 * perMiB
	return []side{
		{name: "arena", measure: func() figures { prepare(); return fillArena(n) }},
		{name: "arena, huge pages off", measure: func() figures {
			prepare()
			check(unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0))
			return fillArena(n)
		}},
		{name: "Go heap", measure: func() figures {
			prepare()
			return fill(n, func(n int) { runtime.KeepAlive(goObjects(n)) })
		}},
	}
}

func idle() { time.Sleep(8 * time.Second) }

// useMemory touches a GiB of small pages and one of huge pages, and gives both back to the system.
func useMemory() {
	b := must(unix.Mmap(-1, 0, 2048*miB, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON))
	_ = unix.Madvise(b[len(b)/2:], unix.MADV_HUGEPAGE) // the system may have none
	for i := 0; i < len(b); i += 4096 {
		b[i] = 1
	}
	check(unix.Munmap(b))
}

func fillArena(n int) figures {
	a := newArena()
	defer func() { check(a.Close()) }()
	return fill(n, func(n int) { allocateFrom(a, n) })
}

func fill(n int, allocate func(n int)) figures {
	before, start := memoryNow().Resident, time.Now()
	allocate(n)
	elapsed := time.Since(start)
	return figures{{"ns", float64(elapsed) / float64(n)}, {"resident B", float64(memoryNow().Resident-before) / float64(n)}}
}

func collection(times int) figures {
	durations := make([]time.Duration, times)
	for i := range durations {
		start := time.Now()
		runtime.GC()
		durations[i] = time.Since(start)
	}
	return figures{{"ms", percentiles(durations, time.Millisecond)(50)}}
}
