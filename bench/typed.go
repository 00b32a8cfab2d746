package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/arena/arena/offheap/cache"
)

type (
	pairKey    struct{ Mixed, ID uint64 } // has the bytes of a key
	plainValue [valueSize]byte
)

var errMissed = errors.New("a key is missing")

func typedExperiments() []experiment {
	return []experiment{lookups("cache/typed/large", speedEntries), lookups("cache/typed/small", 1000)}
}

// lookups compares the ways to read an entry. The ratio is how many times as long they take as Get.
func lookups(name string, entries int) experiment {
	way := func(name string, prepare func(c *cache.Cache) func(s *scratch, id int) bool) side {
		return side{name: name, measure: func() figures {
			ours.open(speedCap, entrySize).load(0, entries, valueSize)
			get := prepare(openCache)
			return figures{{"ns", nsPerOp(2, func(id int) func() int {
				s, r := new(scratch), &random{state: uint64(id) << 40}
				return func() int {
					for range round {
						if !get(s, r.below(entries)) {
							panic(errMissed)
						}
					}
					return round
				}
			})}}
		}}
	}
	ctx := context.Background()
	return experiment{name: name, title: fmt.Sprintf("hits, uniform over %d entries, 2 goroutines", entries), rounds: 7, sides: []side{
		way("Get", func(c *cache.Cache) func(*scratch, int) bool {
			return func(s *scratch, id int) bool {
				_, ok := c.Get(s.value[:0], s.keys[0].of(id))
				return ok
			}
		}),
		way("GetOrLoad", func(c *cache.Cache) func(*scratch, int) bool {
			return func(s *scratch, id int) bool {
				_, err := c.GetOrLoad(ctx, s.value[:0], s.keys[0].of(id), missing[[]byte])
				return err == nil
			}
		}),
		way("Typed.Get", func(c *cache.Cache) func(*scratch, int) bool {
			t := must(cache.NewTyped[pairKey, plainValue](c, nil))
			return func(s *scratch, id int) (ok bool) {
				s.value, ok = t.Get(pairKey{mix(uint64(id)), uint64(id)})
				return ok
			}
		}),
		way("Typed.Get, string key", func(c *cache.Cache) func(*scratch, int) bool {
			t := must(cache.NewTyped[string, plainValue](c, nil))
			return func(s *scratch, id int) (ok bool) {
				s.value, ok = t.Get(view(s.keys[0].of(id)))
				return ok
			}
		}),
		way("Typed.GetOrLoad", func(c *cache.Cache) func(*scratch, int) bool {
			t := must(cache.NewTyped[pairKey, plainValue](c, nil))
			return func(s *scratch, id int) bool {
				var err error
				s.value, err = t.GetOrLoad(ctx, pairKey{mix(uint64(id)), uint64(id)}, missing[plainValue])
				return err == nil
			}
		}),
	}}
}

func missing[V any](context.Context) (value V, _ time.Duration, _ error) { return value, 0, errMissed }
