package main

import (
	"encoding/binary"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/arena/arena/offheap"
)

const (
	serviceEntries = 10_000_000
	serviceCap     = 1536 * miB // room for every entry in each cache
	serviceBudget  = 3072 * miB // room for the largest of them
	arrivalRate    = 10_000     // requests a second
	workers        = 16
	serviceTime    = 30 * time.Second
)

func serviceExperiments() []experiment {
	kinds := []cacheKind{ours, fastCache, freeCache, otterInBackground, lockedMap}
	tuned := func(name string, setUp func()) side {
		return side{name: name, measure: func() figures { setUp(); return serve(ours) }}
	}
	return []experiment{
		{name: "service/default", title: "default settings", rounds: 3, long: true, sides: cacheSides(kinds, serve)},
		{name: "service/budget", title: "one budget of 3 GiB", rounds: 1, long: true, sides: cacheSides(kinds, func(kind cacheKind) figures {
			switch kind.name {
			case ours.name:
				offheap.SetMemoryLimit(serviceBudget)
			case fastCache.name: // its entries are off-heap too
				debug.SetMemoryLimit(serviceBudget - serviceCap)
			default:
				debug.SetMemoryLimit(serviceBudget)
			}
			return serve(kind)
		})},
		{name: "service/tuned", title: "our cache with fewer collections", rounds: 1, long: true, noRatio: true, sides: []side{
			{name: "no cache at all", measure: func() figures {
				return serve(cacheKind{open: func(int, int) byteCache {
					return byteCache{func(_, _ []byte) {}, func(dst, _ []byte) ([]byte, bool) { return dst[:valueSize], true }, func() {}}
				}})
			}},
			tuned("GOGC=1600", func() { debug.SetGCPercent(1600) }),
			tuned("GOGC=off, budget 1.5 GiB", func() {
				debug.SetGCPercent(-1)
				offheap.SetMemoryLimit(1536 * miB)
			}),
		}},
	}
}

// A field is part of a request's ordinary garbage: about 10 KiB in 100 objects, some with pointers.
type field struct {
	next       *field
	name, text []byte
}

var lastResponse atomic.Pointer[field]

// handle reads eight entries, writes one, builds a response, and returns how many it found.
func handle(c byteCache, seed int) (hits int64) {
	r, k := random{state: mix(uint64(seed))}, new(key)
	var response *field
	for range 8 {
		value, ok := c.get(make([]byte, 0, valueSize), k.of(r.below(serviceEntries)))
		if ok {
			hits++
		}
		for range 4 {
			response = &field{response, append([]byte(nil), k[:]...), append(make([]byte, 0, 200), value...)}
		}
	}
	c.set(k.of(r.below(serviceEntries)), response.text[:valueSize])
	lastResponse.Store(response)
	return hits
}

// serve hands each request to a pool of workers at its scheduled time, however late earlier ones are,
// and measures from that time.
func serve(kind cacheKind) figures {
	c := kind.open(serviceCap, entrySize)
	c.load(0, serviceEntries, valueSize)
	latencies := make([]time.Duration, arrivalRate*serviceTime/time.Second)
	runtime.GC()

	var hits atomic.Int64
	const interval = time.Second / arrivalRate
	requests := make(chan int, len(latencies))
	collectorBefore, processBefore := cpuSeconds()
	start := time.Now()
	go arrive(requests, interval)
	parallel(workers, func(int) {
		for i := range requests {
			hits.Add(handle(c, i))
			latencies[i] = time.Since(start) - time.Duration(i+1)*interval
		}
	})
	collector, process := cpuSeconds()

	at := percentiles(latencies, time.Millisecond)
	return figures{
		{"p99.9 ms", at(99.9)}, {"p99 ms", at(99)}, {"p50 ms", at(50)},
		{"collector % of CPU", 100 * (collector - collectorBefore) / (process - processBefore)},
		{"peak resident MiB", float64(memoryNow().PeakResident) / miB},
		{"hits %", 100 * float64(hits.Load()) / float64(8*len(latencies))},
	}
}

// arrive sends as many requests as the channel holds, one each interval. A timerfd wakes it through the
// network poller, as a socket would; time.Sleep would round up to a millisecond.
func arrive(requests chan<- int, interval time.Duration) {
	defer close(requests)
	fd, period := must(unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK)), unix.NsecToTimespec(int64(interval))
	check(unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Interval: period, Value: period}, nil))
	timer, ticks := os.NewFile(uintptr(fd), "timer"), make([]byte, 8)
	defer timer.Close()
	for sent := 0; sent < cap(requests); {
		must(timer.Read(ticks))
		for due := min(sent+int(binary.NativeEndian.Uint64(ticks)), cap(requests)); sent < due; sent++ {
			requests <- sent
		}
	}
}

// cpuSeconds is the time that the collector has used, and the time that the whole process has.
func cpuSeconds() (collector, process float64) {
	sample := []metrics.Sample{{Name: "/cpu/classes/gc/total:cpu-seconds"}}
	metrics.Read(sample)
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return sample[0].Value.Float64(), time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}
