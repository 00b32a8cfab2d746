package main

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"time"
)

const (
	valueSize = 100
	entrySize = keySize + valueSize
)

func cacheExperiments() []experiment {
	pair := []cacheKind{ours, fastCache}
	all := []experiment{
		{name: "cache/memory", title: "256 MiB cap, 16 B keys, 100 B values, three caps written", rounds: 1, noRatio: true,
			sides: cacheSides(allCaches, func(kind cacheKind) figures { return overfill(kind, 256*miB, valueSize) })},
		{name: "cache/sizes", title: "the same for our cache with other caps and values", rounds: 1, noRatio: true},
		{name: "cache/shift", title: "values shift from 40 B to 5,000 B while 1% of the small ones stay hot", rounds: 1, noRatio: true,
			sides: cacheSides(allCaches, shift)},
		{name: "cache/goheap", title: "10 million entries, 2 GiB cap", rounds: 1, noRatio: true,
			sides: cacheSides(allCaches, func(kind cacheKind) figures {
				before := goHeapMiB()
				c := kind.open(2048*miB, entrySize)
				defer runtime.KeepAlive(c)
				c.load(0, 10e6, valueSize)
				return figures{{"Go heap MiB", goHeapMiB() - before}}
			})},
		{name: "cache/speed/get", title: "Get, uniform over 2 million entries, 2 goroutines", rounds: 7,
			sides: cacheSides(pair, func(kind cacheKind) figures { return speed(kind, uniformKeys, 0) })},
		{name: "cache/speed/mixed", title: "90% Get and 10% Set, Zipf keys", rounds: 7,
			sides: cacheSides(pair, func(kind cacheKind) figures { return speed(kind, zipfKeys, 10) })},
		{name: "cache/speed/set", title: "Set alone, Zipf keys", rounds: 7,
			sides: cacheSides(pair, func(kind cacheKind) figures { return speed(kind, zipfKeys, 100) })},
		{name: "cache/speed/uniformset", title: "Set alone, uniform keys", rounds: 7,
			sides: cacheSides(pair, func(kind cacheKind) figures { return speed(kind, uniformKeys, 100) })},
		{name: "cache/speed/evict", title: "Set alone, new keys in a full 256 MiB cache", rounds: 7,
			sides: cacheSides(pair, func(kind cacheKind) figures { return evictingSets(kind, 256*miB, valueSize, 2) })},
		{name: "cache/speed/many", title: "32 keys at a time, uniform, time for each key", rounds: 7, sides: []side{
			{name: "GetMany", measure: getMany},
			{name: "fastcache, a loop of Gets", measure: func() figures { return speed(fastCache, uniformKeys, 0) }},
		}},
		{name: "cache/stall", title: "time of single Sets", rounds: 3, noRatio: true, sides: []side{
			{name: "growing to 10 million entries", measure: func() figures { return stalls(2048*miB, 0, false) }},
			{name: "evicting", measure: func() figures { return stalls(1024*miB, 10e6, false) }},
			{name: "evicting, every entry was read", measure: func() figures { return stalls(1024*miB, 10e6, true) }},
		}},
		{name: "scale", title: "a 16 GiB cache", rounds: 1, long: true, noRatio: true, sides: []side{
			{name: "10 million entries", measure: func() figures { return scale(10e6) }},
			{name: "100 million entries", measure: func() figures { return scale(100e6) }},
		}},
	}
	for _, c := range [][2]int{{128, 100}, {1024, 100}, {200, 100}, {256, 20}, {256, 70}, {256, 1000}, {256, 20_000}} {
		all[1].sides = append(all[1].sides, side{
			name:    fmt.Sprintf("%d MiB, %d B", c[0], c[1]),
			measure: func() figures { return overfill(ours, c[0]*miB, c[1]) },
		})
	}
	return all
}

// footprint runs a workload that sets keys below the number that it returns.
func footprint(kind cacheKind, maxBytes, entrySize int, workload func(byteCache) int) figures {
	before := memoryNow().Resident
	c := kind.open(maxBytes, entrySize)
	keys := workload(c)
	peak := float64(memoryNow().PeakResident - before)
	return figures{{"peak resident ÷ cap", peak / float64(maxBytes)}, {"payload ÷ peak resident", c.payload(0, keys) / peak}}
}

func overfill(kind cacheKind, maxBytes, valueSize int) figures {
	return footprint(kind, maxBytes, keySize+valueSize, func(c byteCache) int {
		n := 3 * maxBytes / (keySize + valueSize)
		c.load(0, n, valueSize)
		return n
	})
}

func shift(kind cacheKind) figures {
	const maxBytes, small, large = 256 * miB, 40, 5000
	return footprint(kind, maxBytes, keySize+small, func(c byteCache) int {
		smalls, k, dst := maxBytes/(keySize+small), new(key), make([]byte, 0, large)
		c.load(0, smalls, small)
		n, step := smalls, maxBytes/large/20
		for ; n < smalls+3*maxBytes/large; n += step {
			for i := 0; i < smalls; i += 100 {
				c.get(dst, k.of(i))
			}
			c.load(n, n+step, large)
		}
		return n
	})
}

// The speed experiments use a cap with room for every entry in either cache.
const (
	speedEntries = 2_000_000
	speedCap     = 512 * miB
	drawn        = 1 << 22
	round        = 4096
)

func draw(next func() int) []int32 {
	ids := make([]int32, drawn)
	for i := range ids {
		ids[i] = int32(next())
	}
	return ids
}

func uniformKeys(r *rand.Rand) []int32 { return draw(func() int { return r.IntN(speedEntries) }) }

func zipfKeys(r *rand.Rand) []int32 {
	zipf := rand.NewZipf(r, 1.01, 1, speedEntries-1)
	return draw(func() int { return int(mix(zipf.Uint64()) % speedEntries) })
}

// scratch is one goroutine's buffers, away from the other's cache lines.
type scratch struct {
	keys  [32]key
	value [valueSize]byte
	next  int
	_     [128]byte
}

func speed(kind cacheKind, keys func(*rand.Rand) []int32, setPercent int) figures {
	c := kind.open(speedCap, entrySize)
	c.load(0, speedEntries, valueSize)
	return figures{{"ns", nsPerOp(2, func(id int) func() int {
		ids, s := keys(rand.New(rand.NewPCG(uint64(id), 0))), new(scratch)
		return func() int {
			for i, id := range ids[s.next:][:round] {
				if k := s.keys[0].of(int(id)); i%10*10 < setPercent {
					c.set(k, s.value[:])
				} else {
					c.get(s.value[:0], k)
				}
			}
			s.next = (s.next + round) % drawn
			return round
		}
	})}}
}

// evictingSets writes new keys to a cache that has been filled three times over.
func evictingSets(kind cacheKind, maxBytes, size, goroutines int) figures {
	c := kind.open(maxBytes, keySize+size)
	c.load(0, 3*maxBytes/(keySize+size), size)
	return figures{{"ns", nsPerOp(goroutines, func(id int) func() int {
		s, value := &scratch{next: (id + 1) << 32}, make([]byte, size)
		return func() int {
			for range round {
				s.next++
				c.set(s.keys[0].of(s.next), value)
			}
			return round
		}
	})}}
}

func getMany() figures {
	c := newCache(speedCap)
	byteCache{set: func(k, v []byte) { check(c.Set(k, v)) }, settle: func() {}}.load(0, speedEntries, valueSize)
	return figures{{"ns", nsPerOp(2, func(id int) func() int {
		ids, s := uniformKeys(rand.New(rand.NewPCG(uint64(id), 0))), new(scratch)
		return func() int {
			var keys [len(s.keys)][]byte
			hits := 0
			for range round / len(keys) {
				for i := range keys {
					keys[i] = s.keys[i].of(int(ids[s.next+i]))
				}
				s.next = (s.next + len(keys)) % drawn
				for range c.GetMany(keys[:]) {
					hits++
				}
			}
			return hits
		}
	})}}
}

func stalls(maxBytes, preload int, read bool) figures {
	c := ours.open(maxBytes, entrySize)
	c.load(0, preload, valueSize)
	if read {
		c.payload(0, preload)
	}
	durations, s := make([]time.Duration, 10e6), new(scratch)
	for i := range durations {
		start := time.Now()
		c.set(s.keys[0].of(preload+i), s.value[:])
		durations[i] = time.Since(start)
	}
	at := percentiles(durations, time.Microsecond)
	return figures{{"p50 µs", at(50)}, {"p99.99 µs", at(99.99)}, {"slowest µs", at(100)}}
}

func scale(entries int) figures {
	before, heapBefore := memoryNow().Resident, goHeapMiB()
	c, start := ours.open(16<<30, entrySize), time.Now()
	defer runtime.KeepAlive(c)
	c.load(0, entries, valueSize)
	elapsed := time.Since(start)
	return figures{
		{"resident B for each", float64(memoryNow().Resident-before) / float64(entries)},
		{"ns for each Set", float64(elapsed) / float64(entries)},
		{"found %", 100 * c.payload(0, entries) / entrySize / float64(entries)},
		{"Go heap MiB", goHeapMiB() - heapBefore},
	}
}
