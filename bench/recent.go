package main

import (
	"time"

	"github.com/arena/arena/offheap/cache"
)

const (
	recentCap       = 64 * miB
	recentValueSize = 500
	recentEntries   = recentCap / (keySize + recentValueSize) // the capacity, were there no overhead
)

// A client writes to one cache, and comes back for what it wrote.
type client struct {
	byteCache
	key   key
	value [recentValueSize]byte

	// Our cache has Update and Touch for these. The peers do a Get and a Set.
	seen  func(i int) bool // stores the key if it is missing
	renew func(i int) bool // stores it if it is there
}

func newClient(kind cacheKind, maxBytes int) *client {
	c := &client{byteCache: kind.open(maxBytes, keySize+recentValueSize)}
	c.seen = c.readOrWrite
	c.renew = func(i int) (found bool) {
		if found = c.read(i); found {
			c.write(i)
		}
		return found
	}
	if own := openCache; kind.name == ours.name {
		c.seen = func(i int) (seen bool) {
			check(own.Update(c.key.of(i), func(_ cache.Entry, found bool) (cache.Entry, bool) {
				seen = found
				return cache.Entry{Value: c.value[:]}, !found
			}))
			return seen
		}
		c.renew = func(i int) bool { return own.Touch(c.key.of(i), time.Hour) }
	}
	return c
}

func (c *client) write(i int) {
	c.set(c.key.of(i), c.value[:])
	c.settle()
}

func (c *client) read(i int) bool {
	_, ok := c.get(c.value[:0], c.key.of(i))
	return ok
}

func (c *client) readOrWrite(i int) (found bool) {
	if found = c.read(i); !found {
		c.write(i)
	}
	return found
}

// percentFound asks for every nth of the keys from..to-1.
func percentFound(from, to, nth int, ask func(i int) bool) float64 {
	asked, found := 0, 0
	for i := from; i < to; i += nth {
		if asked++; ask(i) {
			found++
		}
	}
	return 100 * float64(found) / float64(asked)
}

// stream writes six capacities of new keys. After every nth key it calls ask, and it returns how often that
// succeeded during the last capacity.
func (c *client) stream(nth int, ask func(i int) bool) float64 {
	step := func(i int) bool {
		for k := range nth {
			c.write(i + k)
		}
		return ask(i)
	}
	const last = 5 * recentEntries / 10 * 10
	percentFound(0, last, nth, step)
	return percentFound(last, last+recentEntries, nth, step)
}

// recentExperiment has the patterns of sessions, tokens and idempotency keys.
func recentExperiment() experiment {
	later := func(nth, lag int, ask func(*client, int) bool) func(*client) float64 {
		return func(c *client) float64 {
			return c.stream(nth, func(i int) bool { return i >= lag && ask(c, i-lag) })
		}
	}
	byUpdate := func(c *client, i int) bool { return c.seen(i) }
	const workingSet = recentEntries * 4 / 10
	besideRows := func(member func(i int) int) func(*client) float64 {
		return func(c *client) float64 {
			return c.stream(1, func(i int) bool {
				c.read(i)
				return c.readOrWrite(-1 - member(i))
			})
		}
	}
	patterns := []struct {
		name     string
		maxBytes int
		run      func(*client) float64
	}{
		{"newest 100 of 4,000, in 1 MiB", miB, func(c *client) float64 {
			for i := range 4000 {
				c.write(i)
			}
			return percentFound(3900, 4000, 1, c.read)
		}},
		{"a tenth, 1,000 Sets later", recentCap, later(10, 1000, (*client).read)},
		{"each, 40% of the cap later", recentCap, later(1, recentEntries*4/10, (*client).read)},
		{"each, 60% later", recentCap, later(1, recentEntries*6/10, (*client).read)},
		{"each by Update, 40% later", recentCap, later(1, recentEntries*4/10, byUpdate)},
		{"by Update, 60% later", recentCap, later(1, recentEntries*6/10, byUpdate)},
		{"500 sessions renewed by Touch", recentCap, func(c *client) float64 {
			c.load(-2*recentEntries, 0, recentValueSize) // the last 500 are the sessions
			return c.stream(1, func(i int) bool { return c.renew(-1 - i%500) })
		}},
		{"working set of 0.4 beside rows, in order", recentCap, besideRows(func(i int) int { return i % workingSet })},
		{"the same, at random", recentCap, besideRows(func(i int) int { return int(mix(uint64(i)) % workingSet) })},
	}
	return experiment{
		name: "cache/hits/recent", rounds: 1, noRatio: true,
		title: "percent found of what was written earlier, beside a stream of new keys; 64 MiB cap, 500 B values",
		sides: cacheSides([]cacheKind{ours, fastCache, otterCache}, func(kind cacheKind) (all figures) {
			for _, p := range patterns {
				all = append(all, figure{p.name, p.run(newClient(kind, p.maxBytes))})
			}
			return all
		}),
	}
}
