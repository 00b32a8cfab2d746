package main

import (
	"fmt"
	"time"

	"github.com/maypok86/otter/v2"
)

// ttl is long enough that nothing expires.
const ttl = time.Hour

var oursWithTTL = cacheKind{"cache", func(maxBytes, _ int) byteCache {
	c := newCache(maxBytes)
	return byteCache{func(k, v []byte) { check(c.SetWithTTL(k, v, ttl)) }, c.Get, func() {}}
}}

var freeCacheWithTTL = freeCacheWith(int(ttl.Seconds()))

var otterWithTTL = otterWith(otter.Options[string, string]{ExpiryCalculator: otter.ExpiryWriting[string, string](ttl)})

// ttlExperiments time what services mostly do: hits and rewrites of entries that have a TTL, and misses.
func ttlExperiments() (all []experiment) {
	kinds := []cacheKind{oursWithTTL, {"cache, no TTL", ours.open}, otterWithTTL, freeCacheWithTTL}
	for _, op := range []struct {
		name, title string
		absent      bool
		do          func(c byteCache, s *scratch, key []byte)
	}{
		{"ttl/get", "Get of entries with a TTL", false, get},
		{"ttl/set", "rewrites with a TTL", false, func(c byteCache, s *scratch, key []byte) { c.set(key, s.value[:]) }},
		{"miss", "Get of absent keys, beside entries with a TTL", true, get},
	} {
		for _, entries := range []int{10_000, speedEntries} {
			all = append(all, experiment{
				name: fmt.Sprintf("cache/speed/%s/%d", op.name, entries), title: op.title + ", uniform", rounds: 7,
				sides: cacheSides(kinds, func(kind cacheKind) figures {
					c, first := kind.open(speedCap, entrySize), 0
					if c.load(0, entries, valueSize); op.absent {
						first = entries
					}
					return onOneAndTwo(func(id int) func() int {
						s, r := new(scratch), &random{state: uint64(id) << 40}
						return func() int {
							for range round {
								op.do(c, s, s.keys[0].of(first+r.below(entries)))
							}
							return round
						}
					})
				}),
			})
		}
	}
	return append(all, experiment{name: "cache/speed/ttl/clock", title: "one read of the monotonic clock", rounds: 7, noRatio: true,
		sides: []side{{name: "time.Since", measure: readClock}}})
}

func get(c byteCache, s *scratch, key []byte) { c.get(s.value[:0], key) }

func readClock() figures {
	start := time.Now()
	return onOneAndTwo(func(int) func() int {
		return func() int {
			for range round {
				_ = time.Since(start)
			}
			return round
		}
	})
}
