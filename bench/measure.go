package main

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/arena/arena/internal/sys"
)

const miB = 1 << 20

// nsPerOp runs a worker on each of some goroutines, and returns the time per operation of all of
// them together. A worker does a short round of work and says how many operations that was.
func nsPerOp(goroutines int, newWorker func(id int) func() int) float64 {
	return nsPerOpIn(60*time.Millisecond, goroutines, newWorker)
}

// nsPerOpIn is nsPerOp with samples of a given length.
func nsPerOpIn(sample time.Duration, goroutines int, newWorker func(id int) func() int) float64 {
	workers := make([]func() int, goroutines)
	for id := range workers {
		workers[id] = newWorker(id)
	}
	var samples []float64
	for range 6 {
		ops := make([]int, goroutines)
		start := time.Now()
		parallel(goroutines, func(id int) {
			n := 0
			for time.Since(start) < sample {
				n += workers[id]()
			}
			ops[id] = n
		})
		total := 0
		for _, n := range ops {
			total += n
		}
		samples = append(samples, float64(time.Since(start))/float64(total))
	}
	return median(samples[1:]) // the first warms up
}

// timed is nsPerOp for one goroutine.
func timed(worker func() int) figures {
	return figures{{"ns", nsPerOp(1, func(int) func() int { return worker })}}
}

func parallel(n int, work func(id int)) {
	var wg sync.WaitGroup
	for id := range n {
		wg.Go(func() { work(id) })
	}
	wg.Wait()
}

func memoryNow() sys.Memory { return must(sys.ReadMemory()) }

func goHeapMiB() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc) / miB
}

// percentiles sorts durations and returns a lookup in them, in the given unit.
func percentiles(durations []time.Duration, unit time.Duration) func(p float64) float64 {
	slices.Sort(durations)
	return func(p float64) float64 {
		return float64(durations[int(p/100*float64(len(durations)-1))]) / float64(unit)
	}
}

// random is SplitMix64, small enough not to show in a timing. It is padded to stay off its
// neighbours' cache lines.
type random struct {
	state uint64
	_     [120]byte
}

func (r *random) next() uint64 {
	r.state += 0x9e3779b97f4a7c15
	return mix(r.state)
}

func (r *random) below(n int) int { return int(r.next() >> 32 * uint64(n) >> 32) }

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
