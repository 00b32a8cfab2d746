package registry

import (
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/report"
)

// A tripwire is reachable only through an open Handle, so it is collected when its allocator is.
// Attaching a cleanup costs more than the rest of creating an arena, so tripwires are reused.
type tripwire struct{ target *atomic.Pointer[entry] }

var tripwires = sync.Pool{New: func() any {
	t := &tripwire{new(atomic.Pointer[entry])}
	runtime.AddCleanup(t, trip, t.target)
	return t
}}

func arm(e *entry) *tripwire {
	t := tripwires.Get().(*tripwire)
	t.target.Store(e)
	return t
}

func (t *tripwire) disarm() {
	t.target.Store(nil)
	tripwires.Put(t)
}

// trip reports a leak. It frees nothing, because views do not keep their allocator reachable.
func trip(target *atomic.Pointer[entry]) {
	e := target.Load()
	if e == nil {
		return
	}
	e.mu.Lock()
	e.leaked = true
	e.mu.Unlock()
	go warn(e) // a slow log must not hold up the process's other cleanups
}

func warn(e *entry) {
	stats, _ := read[int64](e)
	slog.Warn("offheap: allocator dropped without Close; its memory is kept",
		"kind", stats.Kind, "name", stats.Name, "held", report.Bytes(stats.Held), "site", stats.Site)
}
