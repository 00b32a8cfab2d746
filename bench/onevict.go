package main

import (
	"fmt"

	"github.com/maypok86/otter/v2"
)

func onEvictExperiments() (all []experiment) {
	kinds := []cacheKind{
		{"cache with a function", func(maxBytes, entrySize int) byteCache {
			c := ours.open(maxBytes, entrySize)
			openCache.OnEvict(func(_, _ []byte, _ bool) {})
			return c
		}},
		ours,
		// Of otter's two functions, this is the one that runs as the entry is removed.
		{"otter with a function", otterWith(otter.Options[string, string]{OnAtomicDeletion: func(otter.DeletionEvent[string, string]) {}}).open},
		otterInBackground,
	}
	for _, size := range []int{valueSize, 1000, 16_000} {
		for _, goroutines := range []int{1, 2} {
			all = append(all, experiment{
				name: fmt.Sprintf("cache/onevict/%dB/%d", size, goroutines), rounds: 7,
				title: fmt.Sprintf("Sets of new keys in a full cache, with an empty function for evicted entries; values of %d B, goroutines: %d", size, goroutines),
				sides: cacheSides(kinds, func(kind cacheKind) figures { return evictingSets(kind, 256*miB, size, goroutines) }),
			})
		}
	}
	return all
}
