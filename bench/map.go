package main

import (
	"fmt"
	"runtime"
	"strconv"
	"sync"
	"time"
	"unsafe"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/arena/arena/offheap"
)

// A table is a concurrent map of any make.
type table[K comparable, V any] struct {
	set func(K, V)
	get func(K) (V, bool)
}

func mapSides[K comparable, V any](measure func(table[K, V]) figures) []side {
	return []side{
		{name: "offheap.Map", measure: func() figures {
			m := must(offheap.NewMap[K, V](offheap.MapOptions{}))
			defer func() { check(m.Close()) }()
			return measure(table[K, V]{func(k K, v V) { check(m.Set(k, v)) }, m.Get})
		}},
		{name: "map and RWMutex", measure: func() figures {
			var mu sync.RWMutex
			m := map[K]V{}
			return measure(table[K, V]{func(k K, v V) {
				mu.Lock()
				m[k] = v
				mu.Unlock()
			}, func(k K) (V, bool) {
				mu.RLock()
				v, ok := m[k]
				mu.RUnlock()
				return v, ok
			}})
		}},
		{name: "sync.Map", measure: func() figures {
			var m sync.Map
			return measure(table[K, V]{func(k K, v V) { m.Store(k, v) }, func(k K) (V, bool) {
				boxed, _ := m.Load(k)
				v, ok := boxed.(V)
				return v, ok
			}})
		}},
		{name: "xsync.Map", measure: func() figures {
			m := xsync.NewMap[K, V]()
			return measure(table[K, V]{m.Store, m.Load})
		}},
	}
}

// Rows makes the entries of an experiment from their numbers.
type rows[K comparable, V any] struct {
	entry func(i int) (K, V)
	key   func(room *[32]byte, i int) K // for a lookup, without an allocation
	is    func(v V, i int) bool         // reads the value, as a user would
}

func keyOfRecord(room *[32]byte, i int) string {
	key := strconv.AppendInt(append(room[:0], "customer:"...), 1e9+int64(i), 10)
	return unsafe.String(&key[0], len(key))
}

// Records have their own names, addresses and slices, as if they were read from a file. Tags and cities are shared
// constants, which favours Go's maps. A reader looks at one number and one string.
var records = rows[string, record]{
	entry: func(i int) (string, record) {
		r, digits := sampleRecord(), strconv.Itoa(1e9+i)
		r.ID, r.Name, r.Email, r.Address.Street = int64(i), "Name "+digits, digits+"@example.com", digits[6:]+" Sample Street"
		return "customer:" + digits, r
	},
	key: keyOfRecord,
	is:  func(r record, i int) bool { return r.ID == int64(i) && r.Name[len(r.Name)-1] == byte('0'+i%10) },
}

var numbers = rows[int64, int64]{
	entry: func(i int) (int64, int64) { return int64(mix(uint64(i))), int64(i) },
	key:   func(_ *[32]byte, i int) int64 { return int64(mix(uint64(i))) },
	is:    func(v int64, i int) bool { return v == int64(i) },
}

var mapSizes = []struct {
	name    string
	entries int
}{{"10k", 1e4}, {"100k", 1e5}, {"300k", 3e5}, {"1M", 1e6}, {"3M", 3e6}, {"10M", 1e7}}

func mapExperiments() (all []experiment) {
	for _, size := range mapSizes {
		all = append(all, records.use("map/records/"+size.name, size.entries), numbers.use("map/numbers/"+size.name, size.entries))
	}
	return append(all, records.grow("map/grow/records"), numbers.grow("map/grow/numbers"), records.write("map/write/records"), numbers.write("map/write/numbers"), mapMemory(), documentMemory())
}

func (r rows[K, V]) fill(t table[K, V], entries int) {
	for i := range entries {
		t.set(r.entry(i))
	}
}

// atRandom times an operation on entries that are picked evenly. Samples are long, so that each has its share of
// collections even when the heap is large.
func atRandom(sample time.Duration, goroutines, entries int, newOperation func() func(i int)) float64 {
	return nsPerOpIn(sample, goroutines, func(id int) func() int {
		pick, operation := random{state: uint64(id)}, newOperation()
		return func() int {
			for range 200 {
				operation(pick.below(entries))
			}
			return 200
		}
	})
}

func (r rows[K, V]) reader(t table[K, V], garbage int) func() func(int) {
	return func() func(int) {
		own := new(struct {
			room    [32]byte
			request []byte
			_       [128]byte
		})
		return func(i int) {
			if v, ok := t.get(r.key(&own.room, i)); !ok || !r.is(v, i) {
				panic(fmt.Sprint("entry ", i, " is wrong"))
			}
			if garbage > 0 {
				own.request = make([]byte, garbage)
			}
		}
	}
}

// overCollections is the mean time of an operation from one collection's end to another's. A short sample would
// have either no collection of a large heap, or nothing else.
func overCollections(entries int, operation func(i int)) float64 {
	cycles := func() uint32 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.NumGC
	}
	var pick random
	run := func(atLeast time.Duration, collections uint32) float64 {
		start, until, ops := time.Now(), cycles()+collections, 0
		for ; time.Since(start) < atLeast || cycles() < until; ops += 20_000 {
			for range 20_000 {
				operation(pick.below(entries))
			}
		}
		return float64(time.Since(start)) / float64(ops)
	}
	run(0, 1)
	return run(500*time.Millisecond, 2)
}

func (r rows[K, V]) use(name string, entries int) experiment {
	title := fmt.Sprintf("%d entries, built on one goroutine and read at random", entries)
	long, rounds := entries > 3e6, 5
	if long {
		rounds = 3
	}
	return experiment{name: name, title: title, rounds: rounds, long: long, noRatio: true, sides: mapSides(func(t table[K, V]) figures {
		start := time.Now()
		r.fill(t, entries)
		build := float64(time.Since(start)) / float64(entries)
		runtime.GC()
		start = time.Now()
		runtime.GC()
		collection := time.Since(start)
		return figures{
			{"build, ns an entry", build},
			{"Get, ns", atRandom(100*time.Millisecond, 1, entries, r.reader(t, 0))},
			{"Get on two goroutines, ns", atRandom(100*time.Millisecond, 2, entries, r.reader(t, 0))},
			{"Get and 1 KB of garbage, ns", overCollections(entries, r.reader(t, 1000)())},
			{"full collection, ms", collection.Seconds() * 1000},
			{"peak resident, MiB", float64(memoryNow().PeakResident) / miB},
		}
	})}
}

func (r rows[K, V]) write(name string) experiment {
	const entries = 1e6
	return experiment{name: name, title: "a million entries, built on two goroutines and rewritten at random", rounds: 5, noRatio: true, sides: mapSides(func(t table[K, V]) figures {
		start := time.Now()
		parallel(2, func(id int) {
			for i := id; i < entries; i += 2 {
				t.set(r.entry(i))
			}
		})
		build := float64(time.Since(start)) / entries
		writer := func() func(int) { return func(i int) { t.set(r.entry(i)) } }
		return figures{
			{"build, ns an entry", build},
			{"Set, ns", atRandom(500*time.Millisecond, 1, entries, writer)},
			{"Set on two goroutines, ns", atRandom(500*time.Millisecond, 2, entries, writer)},
		}
	})}
}

func (r rows[K, V]) grow(name string) experiment {
	measure := func(t table[K, V]) figures {
		var slowest, early time.Duration
		slow := 0
		for i := range 10_000_000 {
			key, value := r.entry(i)
			start := time.Now()
			t.set(key, value)
			took := time.Since(start)
			if slowest = max(slowest, took); took > time.Millisecond {
				slow++
			}
			if i == 100_000 {
				early = slowest
			}
		}
		return figures{{"slowest Set, ms", slowest.Seconds() * 1000}, {"slowest of the first 100,000, ms", early.Seconds() * 1000}, {"Sets above 1 ms", float64(slow)}}
	}
	idle := side{name: "300 ns of waiting: the machine's own pauses", measure: func() figures {
		return measure(table[K, V]{set: func(K, V) {
			for start := time.Now(); time.Since(start) < 300; {
			}
		}})
	}}
	return experiment{name: name, title: "growing to 10 million entries", rounds: 3, long: true, noRatio: true, sides: append(mapSides(measure), idle)}
}

func mapMemory() experiment {
	const entries = 10_000_000
	return experiment{name: "map/memory", title: "10 million strings of 16 B and 100 B", rounds: 1, long: true, noRatio: true, sides: mapSides(func(t table[string, string]) figures {
		for i := range entries {
			t.set(fmt.Sprintf("%016d", i), fmt.Sprintf("%0100d", i))
		}
		heap := goHeapMiB()
		defer runtime.KeepAlive(t)
		return figures{{"keys and values, % of resident", 100 * 116 * entries / float64(memoryNow().Resident)}, {"Go heap, MiB", heap}}
	})}
}
