package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// These set a call of the Map beside another of ours that does about the same work.
func mapSelfExperiments() []experiment {
	texts := rows[string, string]{entry: func(i int) (string, string) { return fmt.Sprintf("%016d", i), fmt.Sprintf("%0100d", i) }}
	return []experiment{
		mapUpdate("map/update/10k", 1e4), mapUpdate("map/update/1M", 1e6), mapRefusal(),
		numbers.load("map/load/numbers", 1e7, nil), texts.load("map/load/strings", 5e6, nil), records.load("map/load/records", 3e6, cache.Binary[record]()),
	}
}

func mapUpdate(name string, entries int) experiment {
	counting := func(add func(m *offheap.Map[int, int], key int)) func() figures {
		return func() figures {
			m := must(offheap.NewMap[int, int](offheap.MapOptions{}))
			defer m.Close()
			for key := range entries {
				check(m.Set(key, 0))
			}
			return onOneAndTwo(func(id int) func() int {
				pick := random{state: uint64(id)}
				return func() int {
					for range round {
						add(m, pick.below(entries))
					}
					return round
				}
			})
		}
	}
	return experiment{name: name, title: fmt.Sprintf("add to one of %d counters", entries), rounds: 7, sides: []side{
		{name: "Update", measure: counting(func(m *offheap.Map[int, int], key int) {
			check(m.Update(key, func(n int, _ bool) (int, bool) { return n + 1, true }))
		})},
		{name: "Get and Set", measure: counting(func(m *offheap.Map[int, int], key int) {
			n, _ := m.Get(key)
			check(m.Set(key, n+1))
		})},
	}}
}

func mapRefusal() experiment {
	setting := func(limit offheap.Size) func() figures {
		return func() figures {
			m := must(offheap.NewMap[int, [100]byte](offheap.MapOptions{Limit: limit}))
			defer m.Close()
			key := 0
			for ; key < 1e6; key++ {
				_ = m.Set(key, [100]byte{}) // under the limit, half of them fit
			}
			return timed(func() int {
				for range round {
					if key++; (m.Set(key, [100]byte{}) != nil) != (limit != 0) {
						panic("the map is not as full as it should be")
					}
				}
				return round
			})
		}
	}
	return experiment{name: "map/refused", title: "Set of new keys with 100 B", rounds: 7, sides: []side{
		{name: "refused", measure: setting(64 * offheap.MiB)}, {name: "stored", measure: setting(0)},
	}}
}

func (r rows[K, V]) load(name string, entries int, codec cache.Codec[V]) experiment {
	type store interface {
		Save(context.Context, io.Writer, string) (int, error)
		LoadFile(context.Context, string, string) (int, error)
	}
	loading := func(open func() (store, func(K, V) error)) func() figures {
		return withPath(func(path string) figures {
			saved, set := open()
			defer runtime.KeepAlive(saved) // so that the next gets fresh memory
			for i := range entries {
				check(set(r.entry(i)))
			}
			file := must(os.Create(path))
			must(saved.Save(context.Background(), file, ""))
			check(file.Close())
			loaded, _ := open()
			return seconds(func() { snapshotWork{entries: entries}.expect(must(loaded.LoadFile(context.Background(), path, ""))) })
		})
	}
	return experiment{name: name, title: fmt.Sprintf("%d entries, from a file in the page cache", entries), rounds: 5, sides: []side{
		{name: "Map", measure: loading(func() (store, func(K, V) error) {
			m := must(offheap.NewMap[K, V](offheap.MapOptions{}))
			return m, m.Set
		})},
		{name: "Cache", measure: loading(func() (store, func(K, V) error) {
			c := must(cache.New(cache.Options{MaxBytes: snapshotCap}))
			return c, must(cache.NewTyped[K](c, codec)).Set
		})},
	}}
}
