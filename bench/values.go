package main

import (
	"fmt"

	"github.com/arena/arena/offheap/cache"
)

// valueExperiments show what it costs to copy a large value out, where otter hands out a pointer to its own.
// Each reader looks at the value's last byte only, which favours otter.
func valueExperiments() (all []experiment) {
	const entries = 5000
	typed := cacheKind{"cache, Typed.Get of a new slice", func(maxBytes, entrySize int) byteCache {
		c := ours.open(maxBytes, entrySize)
		t := must(cache.NewTyped[string, []byte](openCache, nil))
		c.get = func(_, k []byte) ([]byte, bool) { return t.Get(view(k)) }
		return c
	}}
	kinds := []cacheKind{{"cache, Get into a buffer", ours.open}, typed, otterInBackground}
	for _, size := range []int{1000, 4000, 64_000} {
		all = append(all, experiment{
			name: fmt.Sprintf("cache/values/%dKB", size/1000), title: fmt.Sprintf("hits, uniform over %d entries", entries), rounds: 5,
			sides: cacheSides(kinds, func(kind cacheKind) figures {
				c := kind.open(speedCap, keySize+size)
				c.load(0, entries, size)
				return onOneAndTwo(func(id int) func() int {
					s, r, buffer := new(scratch), &random{state: uint64(id) << 40}, make([]byte, 0, size)
					return func() int {
						for range 256 {
							if value, ok := c.get(buffer, s.keys[0].of(r.below(entries))); !ok || value[size-1] != 0 {
								panic(errMissed)
							}
						}
						return 256
					}
				})
			}),
		})
	}
	return all
}
