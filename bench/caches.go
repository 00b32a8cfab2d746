package main

import (
	"context"
	"encoding/binary"
	"sync"
	"time"
	"unsafe"

	"github.com/VictoriaMetrics/fastcache"
	"github.com/allegro/bigcache/v3"
	"github.com/coocood/freecache"
	"github.com/dgraph-io/ristretto/v2"
	"github.com/maypok86/otter/v2"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

const keySize = 16

type key [keySize]byte

func (k *key) of(i int) []byte {
	binary.LittleEndian.PutUint64(k[:], mix(uint64(i)))
	binary.LittleEndian.PutUint64(k[8:], uint64(i))
	return k[:]
}

// A byteCache is any of the caches. get may return its own memory, or append to dst.
type byteCache struct {
	set    func(key, value []byte)
	get    func(dst, key []byte) ([]byte, bool)
	settle func() // waits for work that the cache does in the background
}

// A cacheKind opens a cache with a cap, knowing what size of entry to expect.
type cacheKind struct {
	name string
	open func(maxBytes, entrySize int) byteCache
}

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// openCache lives until the process ends, which spares each experiment a Close.
var openCache *cache.Cache

func newCache(maxBytes int) *cache.Cache {
	openCache = must(cache.New(cache.Options{MaxBytes: offheap.Size(maxBytes)}))
	return openCache
}

var ours = cacheKind{"cache", func(maxBytes, _ int) byteCache {
	c := newCache(maxBytes)
	return byteCache{func(k, v []byte) { check(c.Set(k, v)) }, c.Get, func() {}}
}}

var fastCache = cacheKind{"fastcache", func(maxBytes, _ int) byteCache {
	c := fastcache.New(maxBytes)
	return byteCache{c.Set, c.HasGet, func() {}}
}}

var freeCache = freeCacheWith(0)

func freeCacheWith(expireSeconds int) cacheKind {
	return cacheKind{"freecache", func(maxBytes, _ int) byteCache {
		c := freecache.NewCache(maxBytes)
		return byteCache{
			func(k, v []byte) { check(c.Set(k, v, expireSeconds)) },
			func(dst, k []byte) ([]byte, bool) {
				v, err := c.GetWithBuf(k, dst[:cap(dst)])
				return v, err == nil
			},
			func() {},
		}
	}}
}

var bigCache = cacheKind{"bigcache", func(maxBytes, entrySize int) byteCache {
	shards := 1024
	for maxBytes/shards < 64*entrySize { // or rounding to whole entries would waste each shard
		shards /= 2
	}
	c := must(bigcache.New(context.Background(), bigcache.Config{
		Shards: shards, LifeWindow: 24 * time.Hour, HardMaxCacheSize: maxBytes / miB,
		MaxEntrySize: entrySize, MaxEntriesInWindow: maxBytes / entrySize,
	}))
	return byteCache{
		func(k, v []byte) { check(c.Set(view(k), v)) },
		func(_, k []byte) ([]byte, bool) {
			v, err := c.Get(view(k))
			return v, err == nil
		},
		func() {},
	}
}}

// ristretto and otter are charged key plus value for each entry.

var ristrettoCache = cacheKind{"ristretto", func(maxBytes, entrySize int) byteCache {
	c := must(ristretto.NewCache(&ristretto.Config[[]byte, string]{
		NumCounters: int64(10 * maxBytes / entrySize), MaxCost: int64(maxBytes), BufferItems: 64, IgnoreInternalCost: true,
	}))
	return byteCache{
		func(k, v []byte) {
			for !c.Set(k, string(v), int64(len(k)+len(v))) { // its buffer was full
				c.Wait()
			}
		},
		func(_, k []byte) ([]byte, bool) { return unview(c.Get(k)) },
		c.Wait,
	}
}}

// inTheCall makes otter evict before Set returns. In the background, it overshoots its cap.
func inTheCall(work func()) { work() }

// Where memory and hits are compared it evicts in the call, and where time is, in the background.
var (
	otterCache        = otterWith(otter.Options[string, string]{Executor: inTheCall})
	otterInBackground = otterWith(otter.Options[string, string]{})
)

func otterWith(options otter.Options[string, string]) cacheKind {
	return cacheKind{"otter", func(maxBytes, _ int) byteCache {
		options.MaximumWeight, options.Weigher = uint64(maxBytes), func(k, v string) uint32 { return uint32(len(k) + len(v)) }
		c := otter.Must(&options)
		return byteCache{
			func(k, v []byte) { c.Set(string(k), string(v)) },
			func(_, k []byte) ([]byte, bool) { return unview(c.GetIfPresent(view(k))) },
			c.CleanUp,
		}
	}}
}

var lockedMap = cacheKind{"locked map", func(int, int) byteCache {
	var mu sync.RWMutex
	m := map[string]string{}
	return byteCache{
		func(k, v []byte) {
			mu.Lock()
			defer mu.Unlock()
			m[string(k)] = string(v)
		},
		func(_, k []byte) ([]byte, bool) {
			mu.RLock()
			defer mu.RUnlock()
			v, ok := m[string(k)]
			return unview(v, ok)
		},
		func() {},
	}
}}

func unview(s string, ok bool) ([]byte, bool) { return unsafe.Slice(unsafe.StringData(s), len(s)), ok }

var allCaches = []cacheKind{ours, fastCache, freeCache, bigCache, ristrettoCache, otterCache}

func cacheSides(kinds []cacheKind, measure func(cacheKind) figures) (sides []side) {
	for _, kind := range kinds {
		sides = append(sides, side{name: kind.name, measure: func() figures { return measure(kind) }})
	}
	return sides
}

// load sets keys from..to-1.
func (c byteCache) load(from, to, valueSize int) {
	k, value := new(key), make([]byte, valueSize)
	for i := from; i < to; i++ {
		c.set(k.of(i), value)
	}
	c.settle()
}

// payload is the size of the keys and values that are still there, of keys from..to-1.
func (c byteCache) payload(from, to int) (total float64) {
	k, dst := new(key), make([]byte, 0, 64<<10)
	for i := from; i < to; i++ {
		if value, ok := c.get(dst, k.of(i)); ok {
			total += float64(keySize + len(value))
		}
	}
	return total
}
