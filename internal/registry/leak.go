package registry

import (
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/report"
)

// A leakDetector is reachable only through an open Handle, so it is collected when its allocator is.
// Attaching a cleanup costs more than the rest of creating an arena, so detectors are reused.
type leakDetector struct{ target *atomic.Pointer[entry] }

var leakDetectors = sync.Pool{New: func() any {
	d := &leakDetector{new(atomic.Pointer[entry])}
	runtime.AddCleanup(d, onCollected, d.target)
	return d
}}

func newLeakDetector(e *entry) *leakDetector {
	d := leakDetectors.Get().(*leakDetector)
	d.target.Store(e)
	return d
}

func (d *leakDetector) stop() {
	d.target.Store(nil)
	leakDetectors.Put(d)
}

// A container is a Source that hands out only copies of its bytes, so it can be closed once it is dropped.
// Any other keeps its memory, because views do not keep their allocator reachable.
type container interface{ CloseDropped() }

// onCollected starts a goroutine, because a slow log, or the release of gigabytes, must not hold up the
// process's other cleanups.
func onCollected(target *atomic.Pointer[entry]) {
	e := target.Load()
	if e == nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if c, ok := e.source.(container); ok {
		go closeDropped(e, c)
		return
	}
	e.leaked = true
	go func() {
		stats, _ := read[int64](e)
		warn("offheap: allocator dropped without Close; its memory is kept", stats)
	}()
}

// warned has the creation sites of containers that were reported. Programs that come from a cache without
// Close may drop thousands.
var warned sync.Map

func closeDropped(e *entry, c container) {
	stats, _ := read[int64](e)
	e.close()
	c.CloseDropped()
	if _, again := warned.LoadOrStore(stats.Site, true); !again {
		warn("offheap: "+e.kind+" dropped without Close; its memory was released, and this site will not be reported again", stats)
	}
}

func warn(message string, stats Stats[int64]) {
	slog.Warn(message, "kind", stats.Kind, "name", stats.Name, "held", report.Bytes(stats.Held), "site", stats.Site)
}
