package main

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena"
)

// concurrentExperiment has goroutines fill one arena together, and resets it whenever they have allocated total bytes.
// Its figures are taken in turns within one process, since the machine's speed drifts.
func concurrentExperiment(name string, size, total int) experiment {
	measure := func() figures {
		ordinary, other, concurrent := newArena(), newArena(), must(arena.NewArena(arena.Options{Concurrent: true}))
		var mu sync.Mutex
		unlocked := func(a *arena.Arena, n int) { allocateEach(a, size, n) }
		locked := func(a *arena.Arena, n int) {
			for range n {
				mu.Lock()
				b, err := a.Allocate(size)
				mu.Unlock()
				check(err)
				b[0] = 1
			}
		}
		var rounds []figures
		for start, n := time.Now(), total/size; time.Since(start) < time.Second; {
			plain, apart := fillTogether(n, unlocked, ordinary), fillTogether(n, unlocked, ordinary, other)
			one, two := fillTogether(n, unlocked, concurrent), fillTogether(n, unlocked, concurrent, concurrent)
			behindMutex := fillTogether(n, locked, ordinary, ordinary)
			rounds = append(rounds, figures{
				{"ordinary, ns", plain}, {"concurrent, ns", one}, {"on two goroutines, ns", two}, {"behind a mutex on two, ns", behindMutex},
				{"concurrent ÷ ordinary", one / plain}, {"one ÷ two", one / two}, {"mutex ÷ two", behindMutex / two},
				{"one ÷ two with an ordinary arena each", plain / apart},
			})
		}
		return medians(rounds)
	}
	return experiment{
		name: "arena/concurrent/" + name, title: fmt.Sprintf("%d B, written once, Reset after each %d MiB", size, total/miB),
		rounds: 13, noRatio: true, sides: []side{{name: "arena", measure: measure}},
	}
}

// fillTogether runs a goroutine for each of the arenas, and returns the time per allocation of all of them together.
// They start at once, and stop when one has made its share of n. Only the last of several fills counts, since the
// processors' caches take that long to forget the side before.
func fillTogether(n int, allocate func(a *arena.Arena, n int), arenas ...*arena.Arena) (ns float64) {
	const steps = 64
	step := max(n/len(arenas)/steps, 1)
	for range 8 {
		var waiting, made atomic.Int64
		var stop atomic.Bool
		took := make([]time.Duration, len(arenas))
		waiting.Store(int64(len(arenas)))
		parallel(len(arenas), func(id int) {
			for left := waiting.Add(-1); left > 0; { // it spins, since waking a goroutine takes too long
				left = waiting.Load()
			}
			start, done := time.Now(), 0
			for ; done < steps*step && !stop.Load(); done += step {
				allocate(arenas[id], step)
			}
			took[id] = time.Since(start)
			stop.Store(true)
			made.Add(int64(done))
		})
		ns = float64(slices.Max(took)) / float64(made.Load())
		for _, a := range arenas {
			a.Reset()
		}
	}
	return ns
}

//go:noinline
func allocateEach(a *arena.Arena, size, n int) {
	for range n {
		b, err := a.Allocate(size)
		if err != nil {
			panic(err)
		}
		b[0] = 1
	}
}
