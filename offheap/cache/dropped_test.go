package cache

import (
	"bytes"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
)

// A transcript is a log that may be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *transcript) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *transcript) count(s string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), s)
}

// collect returns once the collector has closed the stores.
func collect(t *testing.T, stores ...*evict.Cache) {
	t.Helper()
	for _, e := range stores {
		Await(t, func() bool {
			if !e.Closed() {
				runtime.GC()
			}
			return e.Closed()
		})
	}
}

func released() bool {
	_, held, _ := core.Totals()
	return held == 0
}

func TestDroppedCachesAreReleasedAndEachSiteIsReportedOnce(t *testing.T) {
	if !Alone(t) {
		return
	}
	var log transcript
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	var stores []*evict.Cache
	for range 10 {
		for _, c := range []*Cache{
			Must(New(Options{Name: "first", MaxBytes: miB})),
			Must(New(Options{Name: "second", MaxBytes: miB})),
		} {
			fill(t, c, 0, 100, 1000)
			stores = append(stores, c.entries)
		}
		require.NoError(t, Must(New(Options{Name: "closed", MaxBytes: miB})).Close())
	}
	collect(t, stores...)
	Await(t, func() bool { return released() && log.count("name=first") > 0 && log.count("name=second") > 0 })
	collect(t, Must(New(Options{Name: "last", MaxBytes: miB})).entries) // time for a warning too many
	Await(t, func() bool { return log.count("name=last") > 0 })
	assert.Equal(t, 3, log.count("\n"))
	assert.Equal(t, 3, log.count("dropped_test.go:"))
	assert.Equal(t, 3, log.count("cache dropped without Close"))
}

func TestAFunctionThatRefersToItsCacheDoesNotKeepIt(t *testing.T) {
	if !Alone(t) {
		return
	}
	var log transcript
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	c := Must(New(Options{Name: "listened to", MaxBytes: miB}))
	view, told := Must(NewTyped[string, string](c, nil)), 0
	c.OnEvict(func(key, _ []byte, _ bool) { c.Delete(key) })
	view.OnEvict(func(key, _ string, _ bool) {
		view.Delete(key)
		told++
	})
	runtime.GC() // which must not take the functions of a cache that is in use
	fill(t, c, 0, 2000, 1000)
	require.Equal(t, 2000-c.Len(), told)
	collect(t, c.entries)
	Await(t, func() bool { return released() && log.count("listened to") > 0 })
}

func TestWhatUsesACacheKeepsItAlive(t *testing.T) {
	if !Alone(t) {
		return
	}
	// Each use calls meanwhile when nothing else refers to the cache.
	for name, use := range map[string]func(c *Cache, meanwhile func()){
		"All": func(c *Cache, meanwhile func()) {
			for range c.All() {
				meanwhile()
			}
		},
		"an iterator that has not begun": func(c *Cache, meanwhile func()) {
			all := c.All()
			meanwhile()
			for range all {
			}
		},
		"GetMany": func(c *Cache, meanwhile func()) {
			for range c.GetMany([][]byte{keyOf(0)}) {
				meanwhile()
			}
		},
		"a call": func(c *Cache, meanwhile func()) {
			assert.NoError(t, c.Update(keyOf(0), func(old Entry, _ bool) (Entry, bool) {
				meanwhile()
				return old, false
			}))
		},
		"a copy": func(c *Cache, meanwhile func()) {
			duplicate := *c
			meanwhile()
			assert.Equal(t, 1, duplicate.Len())
		},
		"a call that waits for memory": func(c *Cache, meanwhile func()) {
			watch := func() {
				if mem.OnChange.Swap(nil) != nil {
					meanwhile()
				}
			}
			mem.OnChange.Store(&watch)
			assert.NoError(t, c.Set(keyOf(1), make([]byte, miB/8)))
		},
	} {
		c := Must(New(Options{MaxBytes: miB}))
		fill(t, c, 0, 1, 10)
		e, ran := c.entries, false
		use(c, func() {
			for range 2 { // a cache that was dropped later has come and gone, twice
				collect(t, Must(New(Options{MaxBytes: miB})).entries)
			}
			ran = !e.Closed()
		})
		assert.True(t, ran, name)
		collect(t, e)
		Await(t, released)
	}
}
