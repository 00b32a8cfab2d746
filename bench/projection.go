package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// A brief is what a reader wants of a record.
type brief struct {
	ID   int64
	Name string
}

func checkBrief(id int64, name string, i int) {
	if id != int64(i) || name[len(name)-1] != byte('0'+i%10) {
		panic(fmt.Sprint("entry ", i, " is wrong"))
	}
}

// A briefReader reads one record's brief, or those of a batch. A key has its record's number beside it.
type briefReader struct {
	one  func(key string, i int)
	many func(keys []string, is []int)
}

func inALoop(one func(key string, i int)) briefReader {
	return briefReader{one, func(keys []string, is []int) {
		for j, key := range keys {
			one(key, is[j])
		}
	}}
}

func projectionExperiments() (all []experiment) {
	for _, size := range mapSizes {
		all = append(all, briefs("project/records/"+size.name, size.entries))
	}
	return append(all, briefs("project/records/30k", 3e4), cachedField(), convertingLoad())
}

// briefs has Go maps of pointers, so that no peer copies a record. One has no lock, as suits a table that is never written.
func briefs(name string, entries int) experiment {
	ourMap := func() *offheap.Map[string, record] {
		m := must(offheap.NewMap[string, record](offheap.MapOptions{}))
		for i := range entries {
			check(m.Set(records.entry(i)))
		}
		return m
	}
	fillPointers := func(set func(string, *record)) {
		for i := range entries {
			key, r := records.entry(i)
			set(key, &r)
		}
	}
	reading := func(name string, open func() briefReader) side {
		return side{name: name, measure: func() figures { return readBriefs(open(), entries) }}
	}
	title := fmt.Sprintf("a string and a number of one of %d records", entries)
	return experiment{name: name, title: title, rounds: 5, long: entries > 3e6, noRatio: true, sides: []side{
		reading("Projection", func() briefReader {
			p := must(offheap.Project[brief](ourMap()))
			return briefReader{func(key string, i int) {
				b, _ := p.Get(key)
				checkBrief(b.ID, b.Name, i)
			}, func(keys []string, is []int) {
				for j, b := range p.GetMany(keys) {
					checkBrief(b.ID, b.Name, is[j])
				}
			}}
		}),
		reading("whole", func() briefReader {
			m := ourMap()
			return briefReader{func(key string, i int) {
				r, _ := m.Get(key)
				checkBrief(r.ID, r.Name, i)
			}, func(keys []string, is []int) {
				for j, r := range m.GetMany(keys) {
					checkBrief(r.ID, r.Name, is[j])
				}
			}}
		}),
		reading("Go map", func() briefReader {
			m := map[string]*record{}
			fillPointers(func(key string, r *record) { m[key] = r })
			return briefReader{func(key string, i int) {
				r := m[key]
				checkBrief(r.ID, r.Name, i)
			}, func(keys []string, is []int) {
				for j, key := range keys {
					r := m[key]
					checkBrief(r.ID, r.Name, is[j])
				}
			}}
		}),
		reading("Go map and RWMutex", func() briefReader {
			var mu sync.RWMutex
			m := map[string]*record{}
			fillPointers(func(key string, r *record) { m[key] = r })
			return inALoop(func(key string, i int) {
				mu.RLock()
				r := m[key]
				mu.RUnlock()
				checkBrief(r.ID, r.Name, i)
			})
		}),
		reading("xsync", func() briefReader {
			m := xsync.NewMap[string, *record]()
			fillPointers(m.Store)
			return inALoop(func(key string, i int) {
				r, _ := m.Load(key)
				checkBrief(r.ID, r.Name, i)
			})
		}),
	}}
}

func readBriefs(read briefReader, entries int) figures {
	const batch = 32
	type scratch struct {
		rooms   [batch][32]byte
		keys    [batch]string
		is      [batch]int
		n       int
		request []byte
		_       [128]byte
	}
	one := func(garbage int) func() func(int) {
		return func() func(int) {
			own := new(scratch)
			return func(i int) {
				if read.one(keyOfRecord(&own.rooms[0], i), i); garbage > 0 {
					own.request = make([]byte, garbage)
				}
			}
		}
	}
	many := func() func(int) {
		own := new(scratch)
		return func(i int) {
			own.keys[own.n], own.is[own.n] = keyOfRecord(&own.rooms[own.n], i), i
			if own.n = (own.n + 1) % batch; own.n == 0 {
				read.many(own.keys[:], own.is[:])
			}
		}
	}
	runtime.GC()
	const sample = 100 * time.Millisecond
	return figures{
		{"Get, ns", atRandom(sample, 1, entries, one(0))},
		{"on two goroutines, ns", atRandom(sample, 2, entries, one(0))},
		{"in batches of 32, ns", atRandom(sample, 1, entries, many)},
		{"in batches on two goroutines, ns", atRandom(sample, 2, entries, many)},
		{"with 1 KB of garbage, ns", overCollections(entries, one(1000)())},
	}
}

func cachedField() experiment {
	type page struct {
		Body  []byte
		Title string
	}
	const entries = 1000
	reading := func(newReader func(c *cache.Cache, view *cache.Typed[string, page]) func(key string)) func() figures {
		return func() figures {
			c := must(cache.New(cache.Options{MaxBytes: 256 * offheap.MiB}))
			defer c.Close()
			view, keys := must(cache.NewTyped[string](c, cache.Binary[page]())), make([]string, entries)
			for i := range keys {
				keys[i] = fmt.Sprint("page:", i)
				check(view.Set(keys[i], page{[]byte(strings.Repeat("x", 64_000)), keys[i]}))
			}
			newOperation := func() func(int) {
				read := newReader(c, view)
				return func(i int) { read(keys[i]) }
			}
			read := newOperation()
			return figures{
				{"Get, ns", atRandom(100*time.Millisecond, 1, entries, newOperation)},
				{"on two goroutines, ns", atRandom(100*time.Millisecond, 2, entries, newOperation)},
				{"allocations", testing.AllocsPerRun(100, func() { read(7) })},
			}
		}
	}
	return experiment{name: "project/cache", title: "the last field of one of 1,000 cached records of 64 KB", rounds: 7, sides: []side{
		{name: "Projection", measure: reading(func(_ *cache.Cache, view *cache.Typed[string, page]) func(string) {
			titles := must(cache.Project[struct{ Title string }](view))
			return func(key string) {
				if p, _ := titles.Get(key); p.Title != key {
					panic(key + " is wrong")
				}
			}
		})},
		{name: "Cache.Get into a buffer", measure: reading(func(c *cache.Cache, _ *cache.Typed[string, page]) func(string) {
			var buffer []byte
			return func(key string) {
				if buffer, _ = c.Get(buffer[:0], []byte(key)); string(buffer[len(buffer)-len(key):]) != key {
					panic(key + " is wrong")
				}
			}
		})},
	}}
}

// A nextRecord is a record after a usual deploy: one field is new, and one is wider.
type nextRecord struct {
	ID                 int64
	Name, Email, Phone string
	Tags               []string
	Scores             []int32
	Created            time.Time
	Address            struct {
		Street, City string
		Zip          int64
	}
	Active bool
}

// A laterRecord has changed all over: fields have moved, one is new, and three have other types.
type laterRecord struct {
	Name, Email string
	ID          int64
	Tags        []string
	Scores      []int64
	Updated     time.Time
	Created     time.Time
	Address     *struct {
		Street, City string
		Zip          int64
	}
	Active bool
}

func convertingLoad() experiment {
	const entries = 3e6
	return experiment{name: "project/load", title: "3 million records, from a file in the page cache", rounds: 5, sides: []side{
		{name: "into the same struct", measure: loadingAs[record](entries)},
		{name: "with a new field and a wider one", measure: loadingAs[nextRecord](entries)},
		{name: "changed all over", measure: loadingAs[laterRecord](entries)},
	}}
}

func loadingAs[V any](entries int) func() figures {
	return withPath(func(path string) figures {
		saved := must(offheap.NewMap[string, record](offheap.MapOptions{}))
		defer saved.Close() // only now, so that the next gets fresh memory
		for i := range entries {
			check(saved.Set(records.entry(i)))
		}
		file := must(os.Create(path))
		must(saved.Save(context.Background(), file, ""))
		check(file.Close())
		loaded := must(offheap.NewMap[string, V](offheap.MapOptions{}))
		defer loaded.Close()
		return seconds(func() { snapshotWork{entries: entries}.expect(must(loaded.LoadFile(context.Background(), path, ""))) })
	})
}
