// Package keep is the map: a [kv.Store] that keeps every entry, and makes room by compacting and growing.
//
// A Get is in get.go. A Set is in write.go, makes room in room.go, empties segments for that in compact.go, and is
// followed by upkeep.go.
package keep

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// A Map has its entries in a store, and Replace can give it another. It is safe for concurrent use, and a nil one acts
// as closed.
//
// No read or write holds Replace off, so each may find itself in a store that is no longer the Map's. A read
// looks at the pointer again when it has its result, and a write is turned away by the store, which knows whom it
// serves. Then they start again, which only another Replace can make them repeat.
type Map struct {
	store   atomic.Pointer[store] // nil once closed
	limit   int64                 // 0 is none
	errFull error                 // worded once, so that a refusal is cheap
	types   func() snapshot.Types // for a Save

	mu      sync.Mutex // is held to change store, and before any of a store's locks
	peak    int64      // of the stores that it had before
	retired []*store   // those of them that walks still use
}

// New makes an empty one.
func New(limit int64, types func() snapshot.Types) (*Map, error) {
	if limit != 0 && limit < 1<<20 {
		return nil, report.Invalid(fmt.Sprintf("Limit is %s; it must be at least 1 MiB, or 0 for none", report.Exact(limit)))
	}
	m := &Map{limit: limit, types: types}
	m.errFull = fmt.Errorf("%w: no room can be made within %s", report.ErrLimit, report.Bytes(m.maxBytes()))
	st, err := newStore(m)
	if err != nil {
		return nil, err
	}
	m.store.Store(st)
	return m, nil
}

func (m *Map) maxBytes() int64 { return min(cmp.Or(m.limit, space.MaxBytes), space.MaxBytes) }

func (m *Map) current() *store {
	if m == nil {
		return nil
	}
	return m.store.Load()
}

// Closed reports whether Close was called, or Replace has taken the entries.
func (m *Map) Closed() bool { return m.current() == nil }

// Len is the number of entries.
func (m *Map) Len() int {
	for st := m.current(); st != nil; st = m.current() {
		if n, _ := st.Count(); m.store.Load() == st {
			return int(n)
		}
	}
	return 0
}

// All is the store's. It finishes on the store that it began with, unless m is closed: that may be another Map's now.
func (m *Map) All(withValues bool, yield func(kv.Copy) bool) {
	if st := m.use(); st != nil {
		defer st.leave()
		st.All(withValues, func(c kv.Copy) bool { return !m.Closed() && yield(c) })
	}
}

// whileOpen runs f on the store unless the Map is closed. No Replace or Close comes between.
func (m *Map) whileOpen(f func(*store)) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if st := m.store.Load(); st != nil {
		f(st)
	}
}

// Usage is for the registry. It leaves out the stores that the Map no longer has.
func (m *Map) Usage() (usage mem.Usage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if st := m.store.Load(); st != nil {
		_, inUse := st.Count()
		usage = st.Space.Usage()
		usage.InUse = min(inUse, usage.Held)
	}
	// A store may have been larger before it was this Map's.
	usage.Peak, usage.Limit = min(max(usage.Peak, m.peak), m.maxBytes()), m.limit
	return usage
}

// Clear removes every entry and returns the memory to the system.
func (m *Map) Clear() {
	m.whileOpen(func(st *store) {
		st.WhileOpen(func() {
			st.stopWrites(func() { st.Clear(false) })
			st.fitShards(0)
		})
	})
}

// Trim packs the entries, and returns the free memory to the system.
func (m *Map) Trim() {
	if st := m.current(); st != nil {
		st.trim()
	}
}

// Close releases the memory for good, also that of the stores that walks still use.
func (m *Map) Close() {
	m.whileOpen(func(st *store) {
		m.store.Store(nil)
		st.close()
		m.closeRetired()
	})
}

// CloseDropped lets the registry close a Map that was dropped. That is safe because it hands out only copies.
func (m *Map) CloseDropped() { m.Close() }

// Check validates an idle Map, for tests.
func Check(m *Map) error { return kv.Check(&m.current().Store) }
