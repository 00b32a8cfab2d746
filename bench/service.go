package main

import (
	"encoding/binary"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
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
	flatOutTime    = 5 * time.Second
)

// mapAsCache never evicts, and takes the cap as its Limit.
var mapAsCache = cacheKind{"Map", func(maxBytes, _ int) byteCache {
	m := must(offheap.NewMap[key, [valueSize]byte](offheap.MapOptions{Limit: offheap.Size(maxBytes)}))
	return byteCache{
		func(k, v []byte) { check(m.Set(key(k), [valueSize]byte(v))) },
		func(dst, k []byte) ([]byte, bool) {
			value, ok := m.Get(key(k))
			return append(dst, value[:]...), ok
		},
		func() {},
	}
}}

var noCache = cacheKind{"no cache at all", func(int, int) byteCache {
	return byteCache{func(_, _ []byte) {}, func(dst, _ []byte) ([]byte, bool) { return dst[:valueSize], true }, func() {}}
}}

func serviceExperiments() []experiment {
	peers := []cacheKind{fastCache, freeCache, otterInBackground, lockedMap}
	budgeted := func(measure func(cacheKind) figures, peers ...cacheKind) []side {
		sides := cacheSides(append([]cacheKind{ours, ours, mapAsCache}, peers...), func(kind cacheKind) figures {
			setBudget(kind)
			return measure(kind)
		})
		sides[1].name, sides[1].env = "cache, GOGC=100", []string{"GOGC=100"} // so the budget leaves the collector alone
		return sides
	}
	return []experiment{
		{name: "service/default", title: "default settings", rounds: 3, long: true,
			sides: cacheSides(slices.Concat([]cacheKind{ours}, peers, []cacheKind{noCache}), serve)},
		{name: "service/budget", title: "one budget of 3 GiB", rounds: 3, long: true, sides: budgeted(serve, peers...)},
		{name: "service/flatout", title: "one budget of 3 GiB, and as many requests as can be served", rounds: 5, long: true,
			sides: budgeted(serveFlatOut, fastCache)},
	}
}

func setBudget(kind cacheKind) {
	switch kind.name {
	case ours.name, mapAsCache.name:
		offheap.SetMemoryLimit(serviceBudget)
	case fastCache.name: // its entries are off-heap too
		debug.SetMemoryLimit(serviceBudget - serviceCap)
	default:
		debug.SetMemoryLimit(serviceBudget)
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
	costs := measureCosts()
	start := time.Now()
	go arrive(requests, interval)
	parallel(workers, func(int) {
		for i := range requests {
			hits.Add(handle(c, i))
			latencies[i] = time.Since(start) - time.Duration(i+1)*interval
		}
	})
	cost, at := costs(), percentiles(latencies, time.Millisecond)
	return slices.Concat(figures{{"p99.9 ms", at(99.9)}, {"p99 ms", at(99)}, {"p50 ms", at(50)}}, cost,
		figures{{"hits %", 100 * float64(hits.Load()) / float64(8*len(latencies))}})
}

// serveFlatOut has each worker start its next request as soon as it has finished one.
func serveFlatOut(kind cacheKind) figures {
	c := kind.open(serviceCap, entrySize)
	c.load(0, serviceEntries, valueSize)
	runtime.GC()

	var served atomic.Int64
	costs, start := measureCosts(), time.Now()
	parallel(workers, func(id int) {
		n := 0
		for ; time.Since(start) < flatOutTime; n++ {
			handle(c, n*workers+id)
		}
		served.Add(int64(n))
	})
	return append(figures{{"requests a second", float64(served.Load()) / time.Since(start).Seconds()}}, costs()...)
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

// measureCosts returns a function that says what the collector has cost since, and the peak of memory.
func measureCosts() func() figures {
	read := func() (collections, collectorSeconds, processSeconds float64) {
		samples := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}, {Name: "/cpu/classes/gc/total:cpu-seconds"}}
		metrics.Read(samples)
		var usage syscall.Rusage
		check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return float64(samples[0].Value.Uint64()), samples[1].Value.Float64(), time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
	}
	start := time.Now()
	collectionsBefore, collectorBefore, processBefore := read()
	return func() figures {
		collections, collector, process := read()
		return figures{
			{"collections a second", (collections - collectionsBefore) / time.Since(start).Seconds()},
			{"collector % of CPU", 100 * (collector - collectorBefore) / (process - processBefore)},
			{"peak resident MiB", float64(memoryNow().PeakResident) / miB},
		}
	}
}
