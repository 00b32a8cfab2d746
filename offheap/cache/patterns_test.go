package cache

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

var patternCap offheap.Size

func init() {
	flag.Var(&patternCap, "patterncap", "MaxBytes of every cache that meets the patterns, in place of their own")
}

var patternRounds = flag.Int("patterns", 1, "how often each cache meets every pattern, in a new order each time")

// A visitor sends patterns of requests to a cache, each on keys of its own.
type visitor struct {
	t        *testing.T
	c        *Cache
	size     func(key int) int
	ttl      time.Duration
	capacity int // in entries
	next     int // the first key that is unused
	buffer   []byte
}

func fixed(size int) func(key int) int { return func(int) int { return size } }

func (v *visitor) set(key int) {
	value, err := v.buffer[:v.size(key)], error(nil)
	if v.ttl > 0 {
		err = v.c.SetWithTTL(keyOf(key), value, v.ttl)
	} else {
		err = v.c.Set(keyOf(key), value)
	}
	if err != nil {
		v.t.Fatal(err)
	}
}

func (v *visitor) found(key int) bool {
	_, ok := v.c.Get(v.buffer[:0], keyOf(key))
	return ok
}

// keys takes as many new keys as fill a share of the cache.
func (v *visitor) keys(share float64) (from, to int) {
	from = v.next
	v.next += int(share * float64(v.capacity))
	return from, v.next
}

// pass reads a range of keys, sets those that are missing, and returns the hit ratio.
func (v *visitor) pass(from, to int) float64 {
	hits := 0
	for key := from; key < to; key++ {
		if v.found(key) {
			hits++
		} else {
			v.set(key)
		}
	}
	return float64(hits) / float64(to-from)
}

// repeat returns the hit ratio of the last of n passes over new keys.
func (v *visitor) repeat(share float64, n int) (ratio float64) {
	from, to := v.keys(share)
	for range n {
		ratio = v.pass(from, to)
	}
	return ratio
}

// Each pattern returns its hit ratio as a share of the best possible.

func (v *visitor) loop(length float64) (ratio float64) {
	from, to := v.keys(length)
	for pass := range 24 {
		if hits := v.pass(from, to); pass >= 12 {
			ratio += hits * length / 12
		}
	}
	return ratio
}

func (v *visitor) workingSet(share float64) float64 { return v.repeat(share, 6) }

// later writes a stream of new keys, and asks for every nth of them when a share of the cache has followed.
func (v *visitor) later(share float64, nth int, ask func(key int) bool) float64 {
	from, to := v.keys(5)
	lag, asked, found := int(share*float64(v.capacity)), 0, 0
	for key := from; key < to; key++ {
		if v.set(key); key-lag < from || key%nth != 0 {
			continue
		}
		if ok := ask(key - lag); key >= to-v.capacity {
			if asked++; ok {
				found++
			}
		}
	}
	return float64(found) / float64(asked)
}

func (v *visitor) readOnceLater(share float64) float64 { return v.later(share, 1, v.found) }

func (v *visitor) aFewReadSoon(share float64) float64 { return v.later(share, 10, v.found) }

// duplicateFilter asks with Update, which stores a key that it does not find.
func (v *visitor) duplicateFilter(share float64) float64 {
	return v.later(share, 1, func(key int) (seen bool) {
		Must(0, v.c.Update(keyOf(key), func(_ Entry, found bool) (Entry, bool) {
			seen = found
			return Entry{Value: v.buffer[:v.size(key)]}, !found
		}))
		return seen
	})
}

// besideRows reads a working set in the given order, while as many rows are written and each read once.
func (v *visitor) besideRows(share float64, order func(i int) int) float64 {
	from, to := v.keys(share)
	first, last := v.keys(8)
	hits := 0.0
	for row := first; row < last; row++ {
		v.set(row)
		v.found(row)
		key := from + order(row)%(to-from)
		if hit := v.pass(key, key+1); row >= last-v.capacity {
			hits += hit
		}
	}
	return hits / float64(v.capacity)
}

func (v *visitor) inOrderBesideRows(share float64) float64 {
	return v.besideRows(share, func(i int) int { return i })
}

func (v *visitor) atRandomBesideRows(share float64) float64 {
	random := rand.New(rand.NewPCG(*seed, 0))
	return v.besideRows(share, func(int) int { return random.Int() })
}

func (v *visitor) hotSetAfterAScan(passes float64) float64 {
	from, to := v.keys(0.4)
	for range int(passes) {
		v.pass(from, to)
	}
	v.pass(v.keys(2))
	return v.pass(from, to)
}

// measure finds how many entries fill the cache, and leaves it empty.
func (v *visitor) measure() {
	v.c.Clear()
	for before := v.c.Stats().Evictions; v.c.Stats().Evictions == before; {
		for range 16 {
			v.set(v.next)
			v.next++
		}
	}
	v.capacity = v.c.Len()
	v.c.Clear()
}

func TestOneCacheMeetsEveryPatternInAnyOrder(t *testing.T) {
	mixed := func(key int) int { return 100 << (uint64(key) * 0x9e3779b97f4a7c15 >> 61) }
	patterns := []struct {
		name string
		run  func(*visitor, float64) float64
		with []float64
		want float64
	}{
		{"loop", (*visitor).loop, []float64{1.1, 1.3, 1.6, 2}, 0.85}, // the newest sixteenth costs more in caches this small
		{"working set", (*visitor).workingSet, []float64{0.3, 0.6, 0.8, 0.9}, 0.9},
		{"read once, later", (*visitor).readOnceLater, []float64{0.05, 0.2, 0.4, 0.6}, 0.9},
		{"a few read soon", (*visitor).aFewReadSoon, []float64{0.001, 0.01, 0.02, 0.04}, 0.9},
		{"duplicate filter", (*visitor).duplicateFilter, []float64{0.05, 0.2, 0.3, 0.4}, 0.9},
		{"working set beside rows", (*visitor).inOrderBesideRows, []float64{0.1, 0.2, 0.3, 0.4}, 0.9},
		{"random working set beside rows", (*visitor).atRandomBesideRows, []float64{0.1, 0.2, 0.4, 0.4}, 0.9},
		{"hot set after a scan", (*visitor).hotSetAfterAScan, []float64{3, 4, 6, 10}, 0.9},
	}
	for i, c := range []struct {
		maxBytes offheap.Size
		size     func(int) int
		ttl      time.Duration
	}{
		{2 * miB, fixed(100), 0}, {4 * miB, fixed(1000), time.Hour}, {8 * miB, fixed(8000), 0}, {12 * miB, mixed, 0}, {16 * miB, fixed(70_000), 0},
	}[:max(Scale(5), 2)] {
		c.maxBytes = cmp.Or(patternCap, c.maxBytes)
		t.Run(fmt.Sprint(c.maxBytes, " with values of ", c.size(1)), func(t *testing.T) {
			v := &visitor{t: t, c: open(t, 2*c.maxBytes), size: c.size, ttl: c.ttl, buffer: make([]byte, 70_000)}
			require.NoError(t, v.c.Resize(c.maxBytes))
			v.measure()
			random := rand.New(rand.NewPCG(*seed, uint64(i)))
			for range *patternRounds {
				last := "nothing"
				for _, k := range random.Perm(2 * len(patterns)) {
					p := patterns[k/2]
					with := p.with[k%2*2+random.IntN(2)]
					assert.GreaterOrEqual(t, p.run(v, with), p.want, "%s of %v, after %s", p.name, with, last)
					last = fmt.Sprint(p.name, " of ", with)
				}
			}
			validate(t, v.c)
		})
	}
}

// No ghost lasts that long, so it gets in only when a stale Main admits new keys.
func TestALongLoopReplacesAStaleSet(t *testing.T) {
	v := &visitor{t: t, c: open(t, 4*miB), size: fixed(4000), buffer: make([]byte, 4000)}
	v.measure()
	v.repeat(1, 3)
	assert.Greater(t, v.loop(3.5), 0.85)
}

func TestALoopLosesLittleMoreThanTheNewestSixteenth(t *testing.T) {
	v := &visitor{t: t, c: open(t, 8*miB), size: fixed(2000), buffer: make([]byte, 2000)}
	v.measure()
	for _, length := range []float64{1.1, 1.5, 2} {
		assert.GreaterOrEqual(t, v.loop(length), 0.88, length)
	}
}

func TestSessionsThatAreRenewedStayBesideAStreamOfNewKeys(t *testing.T) {
	for _, ttl := range []time.Duration{0, time.Hour} { // that they start with
		v := &visitor{t: t, c: open(t, 16*miB), size: fixed(500), ttl: ttl, buffer: make([]byte, 500)}
		v.measure()
		v.pass(v.keys(2))
		const sessions = 500
		for i := range sessions {
			v.set(-1 - i)
		}
		from, to := v.keys(8)
		for key := from; key < to; key++ {
			v.set(key)
			if !v.c.Touch(keyOf(-1-key%sessions), time.Hour) {
				t.Fatalf("a session has gone after %d new keys", key-from)
			}
		}
	}
}

func TestEntriesThatWereReadOnceSurviveAScanWheneverTheyCame(t *testing.T) {
	for _, filled := range []float64{0.5, 1.02, 1.1, 2, 7.1} {
		v := &visitor{t: t, c: open(t, 4*miB), size: fixed(500), buffer: make([]byte, 500)}
		v.measure()
		v.pass(v.keys(filled))
		from, to := v.keys(0.02)
		v.pass(from, to)
		v.pass(from, to)
		v.pass(v.keys(1))
		assert.Greater(t, v.pass(from, to), 0.99, filled)
	}
}
