// Package registry gives every allocator its identity: a name and creation site, counters that
// outlive Close, a place in the list of open allocators, and a warning if it is dropped unclosed. A
// dropped container, such as a cache, is also closed.
package registry

import (
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/sys"
)

// Source reads an allocator's counters. It must not keep the Handle's owner reachable.
type Source interface{ Usage() mem.Usage }

// entry is the record of one allocator. It just fits 128 bytes, which makes a short-lived arena faster.
type entry struct {
	kind, name string
	caller     [1]uintptr

	mu          sync.Mutex // held while source is read, so Close waits for readers
	source      Source     // nil once closed
	peak, limit int64      // as they were then
	leaked      bool

	list       uint8         // its index in lists
	opened     time.Duration // orders the entries of different lists
	prev, next *entry        // guarded by the list's mu

	samples profile.Samples
}

// Handle is an allocator's hold on its entry. If it is collected before Close, that is a leak.
// The zero Handle is a closed, nameless one.
type Handle struct {
	Identity
	detector *leakDetector // only the call that closes the entry uses it
}

// Open lists an allocator. The exported constructor calls it directly, so that its caller is the site.
func Open(kind, name string, source Source) Handle {
	var site [1]uintptr
	runtime.Callers(3, site[:])
	return OpenAt(site[0], kind, name, source)
}

// OpenAt is Open for a constructor that has its site from [sys.Caller].
func OpenAt(site uintptr, kind, name string, source Source) Handle {
	e := &entry{kind: kind, name: name, caller: [1]uintptr{site}, source: source, opened: sys.Now()}
	enlist(e)
	return Handle{Identity{e}, newLeakDetector(e)}
}

// Close takes a last reading and unlists the allocator, after which its Source is never used. It
// reports whether this call was the one that did so.
func (h *Handle) Close() bool {
	if h.entry == nil || !h.entry.close() {
		return false
	}
	h.detector.stop()
	h.detector = nil
	return true
}

func (e *entry) close() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.source == nil {
		return false
	}
	last := e.source.Usage()
	e.source, e.peak, e.limit = nil, last.Peak, last.Limit
	e.samples.Clear()
	unlist(e)
	return true
}

// WhileOpen runs f unless the allocator is closed, and holds Close off meanwhile.
func (h *Handle) WhileOpen(f func()) {
	if e := h.entry; e != nil {
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.source != nil {
			f()
		}
	}
}

// Stats converts to offheap.Stats when Size is offheap.Size, which this package cannot import.
type Stats[Size ~int64] struct {
	Kind, Name               string
	InUse, Held, Peak, Limit Size
	Site                     string
	Leaked                   bool
}

// Read returns one allocator's figures. kind is for a zero Handle, which does not know its own.
func Read[Size ~int64](h *Handle, kind string) Stats[Size] {
	if h.entry == nil {
		return Stats[Size]{Kind: kind}
	}
	stats, _ := read[Size](h.entry)
	return stats
}

// All returns the figures of the open allocators, oldest first.
func All[Size ~int64]() []Stats[Size] {
	entries := listed()
	all := make([]Stats[Size], 0, len(entries))
	for _, e := range entries {
		if stats, isOpen := read[Size](e); isOpen {
			all = append(all, stats)
		}
	}
	return all
}

func read[Size ~int64](e *entry) (stats Stats[Size], isOpen bool) {
	frame, _ := runtime.CallersFrames(e.caller[:]).Next()
	site := fmt.Sprintf("%s:%d", frame.File, frame.Line)
	e.mu.Lock()
	defer e.mu.Unlock()
	u := e.usage()
	return Stats[Size]{e.kind, e.name, Size(u.InUse), Size(u.Held), Size(u.Peak), Size(u.Limit), site, e.leaked}, e.source != nil
}

func (e *entry) usage() mem.Usage {
	if e.source == nil {
		return mem.Usage{Peak: e.peak, Limit: e.limit}
	}
	return e.source.Usage()
}
