package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/VictoriaMetrics/fastcache"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

const snapshotCap = 2048 * miB

// A snapshotWork is how many entries are saved or loaded, and the size of their values.
type snapshotWork struct {
	entries, valueSize int
	zeros              bool // fastcache compresses, so what the values hold matters
}

func snapshotExperiments() []experiment {
	return slices.Concat(
		snapshotWork{10e6, valueSize, false}.experiments("cache/snapshot/", false),
		snapshotWork{10e6, valueSize, true}.experiments("snapshots/zeros/", true),
		snapshotWork{3e6, 300, false}.experiments("snapshots/300B/", true),
		snapshotWork{250e3, 4000, false}.experiments("snapshots/4kB/", true))
}

func (w snapshotWork) experiments(prefix string, long bool) []experiment {
	title := fmt.Sprintf("%d entries of %d B, values of %s, ", w.entries, keySize+w.valueSize,
		map[bool]string{false: "random bytes", true: "zeros"}[w.zeros])
	return []experiment{
		{name: prefix + "save", title: title + "to a new file", rounds: 3, long: long, sides: []side{
			{name: "Save, not synced", measure: withPath(func(path string) figures {
				c := w.ours()
				return seconds(func() { w.saveUnsynced(c, path) })
			})},
			{name: "SaveFile, synced", measure: withPath(func(path string) figures {
				c := w.ours()
				return seconds(func() { w.expect(must(c.SaveFile(context.Background(), path, ""))) })
			})},
			{name: "fastcache, not synced", measure: withPath(func(path string) figures {
				c := w.theirs()
				return seconds(func() { check(c.SaveToFileConcurrent(path, runtime.GOMAXPROCS(0))) })
			})},
		}},
		{name: prefix + "load", title: title + "from a file in the page cache", rounds: 3, long: long, sides: []side{
			{name: "LoadFile", measure: withPath(func(path string) figures {
				w.saveUnsynced(w.ours(), path) // it stays open, so that the next gets fresh memory, as theirs does
				defer runtime.KeepAlive(openCache)
				return seconds(func() { w.expect(must(newCache(snapshotCap).LoadFile(context.Background(), path, ""))) })
			})},
			{name: "fastcache", measure: withPath(func(path string) figures {
				check(w.theirs().SaveToFileConcurrent(path, runtime.GOMAXPROCS(0)))
				return seconds(func() { must(fastcache.LoadFromFile(path)) })
			})},
		}},
	}
}

func (w snapshotWork) fill(set func(key, value []byte)) {
	k, value, r := new(key), make([]byte, w.valueSize+8), new(random)
	for i := range w.entries {
		for at := 0; at < w.valueSize && !w.zeros; at += 8 {
			binary.LittleEndian.PutUint64(value[at:], r.next())
		}
		set(k.of(i), value[:w.valueSize])
	}
}

func (w snapshotWork) ours() *cache.Cache {
	c := newCache(snapshotCap)
	w.fill(func(k, v []byte) { check(c.Set(k, v)) })
	return c
}

func (w snapshotWork) theirs() *fastcache.Cache {
	c := fastcache.New(snapshotCap)
	w.fill(c.Set)
	return c
}

func (w snapshotWork) saveUnsynced(c *cache.Cache, path string) {
	file := must(os.Create(path))
	w.expect(must(c.Save(context.Background(), file, "")))
	check(file.Close())
}

func (w snapshotWork) expect(entries int) {
	if entries != w.entries {
		panic(fmt.Sprintf("%d entries of %d", entries, w.entries))
	}
}

func withPath(measure func(path string) figures) func() figures {
	return func() figures {
		dir := must(os.MkdirTemp("", "bench"))
		defer os.RemoveAll(dir)
		return measure(filepath.Join(dir, "snapshot"))
	}
}

// backMemory touches memory and frees it. A virtual machine hands idle memory back to its host, and the
// first touch of that takes ten times as long. Which side gets such memory is not its own doing.
func backMemory() {
	heap := must(offheap.NewHeap(offheap.HeapOptions{}))
	defer heap.Close()
	b := must(heap.Allocate(snapshotCap))
	for at := 0; at < len(b); at += 4096 {
		b[at] = 1
	}
}

func seconds(work func()) figures {
	runtime.GC()
	backMemory()
	start := time.Now()
	work()
	return figures{{"s", time.Since(start).Seconds()}}
}
