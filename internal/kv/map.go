package kv

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// A Map has its entries in a store that never evicts, and Replace can give it another. It is safe for
// concurrent use, and a nil one acts as closed.
//
// No read or write holds Replace off, so each may find itself in a store that is no longer the Map's. A read
// looks at the pointer again when it has its result, and a write is turned away by the shard, which knows its
// owner. Then they start again, which only another Replace can make them repeat.
type Map struct {
	store atomic.Pointer[Store] // nil once closed
	limit int64                 // 0 is none
	types snapshot.Types

	mu      sync.Mutex // is held to change store, and before any of a store's locks
	peak    int64      // of the stores that it had before
	retired []*Store   // those of them that walks still use
}

// NewMap makes an empty one.
func NewMap(limit int64, types snapshot.Types) (*Map, error) {
	if limit != 0 && limit < 1<<20 {
		return nil, report.Invalid(fmt.Sprintf("Limit is %s; it must be at least 1 MiB, or 0 for none", report.Exact(limit)))
	}
	sp, err := space.NewForMap()
	if err != nil {
		return nil, err
	}
	m := &Map{limit: limit, types: types}
	st := &Store{Hasher: entry.NewHasher(), space: sp, owner: m, types: &types}
	st.layout.Store(&layout{st.newShards(1, m.maxBytes()), m.maxBytes(), entry.MaxValue})
	sp.Extend(0)
	st.setLimit(segmentsIn(m.maxBytes()))
	st.users.Store(1)
	m.store.Store(st)
	return m, nil
}

func (m *Map) maxBytes() int64 { return min(cmp.Or(m.limit, space.MaxBytes), space.MaxBytes) }

func (m *Map) current() *Store {
	if m == nil {
		return nil
	}
	return m.store.Load()
}

// Closed reports whether Close was called, or Replace has taken the entries.
func (m *Map) Closed() bool { return m.current() == nil }

// Lookup appends a key's value to dst, or returns dst as it was. how is Peek or Has.
func (m *Map) Lookup(dst, key []byte, how Access) ([]byte, bool) {
	for st := m.current(); st != nil; st = m.current() {
		value, _, ok := st.Lookup(dst, key, how)
		if m.store.Load() == st {
			return value, ok
		}
		clear(value[len(dst):])
	}
	return dst, false
}

// Len is the number of entries.
func (m *Map) Len() int {
	for st := m.current(); st != nil; st = m.current() {
		if n := st.layout.Load().count().Entries; m.store.Load() == st {
			return int(n)
		}
	}
	return 0
}

// Prefetch starts loading what a Set of the key will wait for first.
func (m *Map) Prefetch(key []byte) {
	if st := m.current(); st != nil {
		hash := st.Hash(key)
		st.shardFor(hash).index.PrefetchToWrite(hash)
	}
}

// Set stores an entry, or changes nothing.
func (m *Map) Set(key, value []byte) error {
	for st := m.current(); st != nil; st = m.current() {
		if done, err := m.set(st, key, value, nil); done {
			return err
		}
	}
	return report.ErrClosed
}

// set is not done if the store is no longer m's, or the watch, which may be nil, has seen a change.
func (m *Map) set(st *Store, key, value []byte, unless *watch) (done bool, err error) {
	if len(key) > entry.MaxKey {
		return true, report.Invalid(fmt.Sprintf("a key may have %d bytes", entry.MaxKey))
	}
	var w write
	w.Key, w.Value, w.Expiry = key, value, entry.Never
	w.hash, w.owner = st.Hash(key), m
	done, err = st.set(&w, unless)
	st.upkeep()
	return done || err != nil && !errors.Is(err, report.ErrClosed), err
}

// Delete removes a key's entry, and reports whether there was one.
func (m *Map) Delete(key []byte) bool {
	for st := m.current(); st != nil; st = m.current() {
		if was, done := m.delete(st, key, nil); done {
			return was
		}
	}
	return false
}

// delete is done when set would be.
func (m *Map) delete(st *Store, key []byte, unless *watch) (was, done bool) {
	hash := st.Hash(key)
	s := st.lock(hash)
	var f found
	if done = s.owner == m && (unless == nil || !unless.changed.Load()); done {
		if was = s.findLive(hash, key, Has, &f); was {
			s.drop(&f)
			s.mergeIfShort(hash)
			s.compactAfter(f.Size())
		}
	}
	s.mu.Unlock()
	st.upkeep()
	return was, done
}

// A Change says what Update does with a key.
type Change uint8

// The changes.
const (
	Keep Change = iota
	Put
	Remove
)

// Update reads a key's value, calls decide without a lock, and makes that change. It starts again whenever the
// key was written meanwhile.
func (m *Map) Update(key []byte, decide func(old []byte, found bool) ([]byte, Change)) error {
	for st := m.current(); st != nil; st = m.current() {
		if done, err := m.tryUpdate(st, key, decide); done {
			return err
		}
	}
	return report.ErrClosed
}

func (m *Map) tryUpdate(st *Store, key []byte, decide func([]byte, bool) ([]byte, Change)) (done bool, err error) {
	b, watch, found := NewBuffer(), newWatch(), false
	defer b.Free()
	defer watch.free()
	b.Bytes, _, found = st.watch(watch, st.Hash(key), b.Bytes[:0], key, Peek)
	defer st.unwatch(watch)
	if m.store.Load() != st {
		return false, nil
	}
	switch value, change := decide(b.Bytes, found); change {
	case Put:
		return m.set(st, key, value, watch)
	case Remove:
		_, done = m.delete(st, key, watch)
		return done, nil
	default:
		return true, nil
	}
}

// All is the store's. It finishes on the store that it began with, unless m is closed: that may be another Map's now.
func (m *Map) All(yield func(Copy) bool) {
	st := m.use()
	defer st.leave()
	st.All(func(c Copy) bool { return !m.Closed() && yield(c) })
}

// whileOpen runs f on the store unless the Map is closed. No Replace or Close comes between.
func (m *Map) whileOpen(f func(*Store)) {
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
func (m *Map) Usage() mem.Usage {
	m.mu.Lock()
	defer m.mu.Unlock()
	var usage mem.Usage
	if st := m.store.Load(); st != nil {
		usage = st.Usage()
	}
	// A store may have been larger while it was another Map's.
	usage.Peak, usage.Limit = min(max(usage.Peak, m.peak), m.maxBytes()), m.limit
	return usage
}

// Clear removes every entry and returns the memory to the system.
func (m *Map) Clear() {
	m.whileOpen(func(st *Store) {
		st.Clear()
		st.whileOpen(st.fitShards)
	})
}

// Trim packs the entries, and returns the free memory to the system.
func (m *Map) Trim() {
	if st := m.current(); st != nil {
		st.shrinkToFit()
	}
}

// Close releases the memory for good, also that of the stores that walks still use.
func (m *Map) Close() {
	m.whileOpen(func(st *Store) {
		m.store.Store(nil)
		st.Close()
		m.closeRetired()
	})
}

// CloseDropped lets the registry close a Map that was dropped, as it does a cache's store.
func (m *Map) CloseDropped() { m.Close() }
