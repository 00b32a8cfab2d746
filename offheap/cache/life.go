package cache

import (
	"log/slog"
	"runtime"
	"sync"

	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/engine"
)

// A life is reachable only from a Cache and its copies, so the collector finds it when they are dropped.
// The cache hands out only copies of its bytes, so unlike the allocators it can then be released.
type life struct {
	estate
	cleanup runtime.Cleanup
	flights flights
}

// An estate is what must be closed.
type estate struct {
	engine *engine.Engine
	handle *registry.Handle
}

func newLife(e *engine.Engine, handle registry.Handle) *life {
	l := &life{estate: estate{e, &handle}}
	// Releasing gigabytes, or a slow log, must not hold up the process's other cleanups.
	l.cleanup = runtime.AddCleanup(l, func(e estate) { go e.abandon() }, l.estate)
	return l
}

func (e estate) close() {
	e.handle.Close()
	e.engine.Clear(true)
}

// warned has the creation sites that were reported. Programs that come from a cache without Close may
// drop thousands.
var warned sync.Map

func (e estate) abandon() {
	stats := registry.Read[offheap.Size](e.handle, kind)
	e.close()
	if _, again := warned.LoadOrStore(stats.Site, true); !again {
		slog.Warn("offheap: cache dropped without Close; its memory was released, and this site will not be reported again",
			"kind", stats.Kind, "name", stats.Name, "held", stats.Held.String(), "site", stats.Site)
	}
}

func (c *Cache) handle() *registry.Handle {
	if c.life == nil {
		return new(registry.Handle)
	}
	return c.life.handle
}
