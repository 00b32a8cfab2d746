package main

import "fmt"

// coresExperiments show what a second core gains where goroutines meet: on one key, and in eviction.
func coresExperiments() []experiment {
	kinds := []cacheKind{ours, fastCache, otterInBackground}
	all := []experiment{{name: "cache/cores/hot", title: "Get of one hot key", rounds: 7,
		sides: cacheSides(kinds, func(kind cacheKind) figures {
			c := kind.open(speedCap, entrySize)
			c.load(0, 1000, valueSize)
			return onOneAndTwo(func(int) func() int {
				s := new(scratch)
				k := s.keys[0].of(7)
				return func() int {
					for range round {
						c.get(s.value[:0], k)
					}
					return round
				}
			})
		})}}
	for _, size := range []int{1000, 16_000} {
		all = append(all, experiment{
			name: fmt.Sprintf("cache/cores/evict/%dKB", size/1000), title: "Set of new keys in a full 256 MiB cache", rounds: 7,
			sides: cacheSides(kinds, func(kind cacheKind) figures {
				c, next := kind.open(256*miB, keySize+size), 1
				c.load(0, 3*256*miB/size, size)
				return onOneAndTwo(func(int) func() int {
					next++
					s, value := &scratch{next: next << 32}, make([]byte, size)
					return func() int {
						for range 64 {
							s.next++
							c.set(s.keys[0].of(s.next), value)
						}
						return 64
					}
				})
			}),
		})
	}
	return all
}

func onOneAndTwo(newWorker func(id int) func() int) figures {
	one, two := nsPerOp(1, newWorker), nsPerOp(2, newWorker)
	return figures{{"ns, 2 goroutines", two}, {"ns, 1 goroutine", one}, {"gain", one / two}}
}
