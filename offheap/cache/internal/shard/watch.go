package shard

import (
	"sync"
	"sync/atomic"

	"github.com/arena/arena/offheap/cache/internal/clock"
)

// A Watch notices when a key is written or its entry goes. It lets a caller read, think without a lock,
// and then write only if nothing came between. Cleaning spares a watched entry if it can.
//
// It goes by hash, so once in 2^64 it notices another key.
type Watch struct {
	hash    uint64
	next    *Watch
	changed atomic.Bool
}

var spareWatches = sync.Pool{New: func() any { return new(Watch) }}

// NewWatch spares its caller an allocation.
func NewWatch() *Watch { return spareWatches.Get().(*Watch) }

// Free keeps a watch that has ended for another NewWatch.
func (w *Watch) Free() { spareWatches.Put(w) }

// Changed reports whether it has noticed anything.
func (w *Watch) Changed() bool { return w.changed.Load() }

// Watch starts a watch, and at the same instant looks the key up as Get does. Unwatch must follow.
func (s *Shard) Watch(w *Watch, hash uint64, dst, key []byte, how Lookup) ([]byte, clock.Instant, bool) {
	s = s.lock(hash)
	defer s.mu.Unlock()
	value, expiry, ok := s.get(hash, dst, key, how)
	w.hash = hash
	w.changed.Store(false)
	s.watch(w)
	return value, expiry, ok
}

func (s *Shard) watch(w *Watch) {
	if s.watches == nil {
		s.watches = map[uint64]*Watch{}
	}
	w.next, s.watches[w.hash] = s.watches[w.hash], w
	s.watching = len(s.watches) > 0
}

// Unwatch ends a watch. Only those that have noticed nothing are still listed.
func (s *Shard) Unwatch(w *Watch) {
	if w.Changed() {
		return
	}
	s = s.lock(w.hash)
	defer s.mu.Unlock()
	first := s.watches[w.hash]
	for link := &first; *link != nil; link = &(*link).next {
		if *link == w {
			*link = w.next
			break
		}
	}
	if s.watches[w.hash] = first; first == nil {
		delete(s.watches, w.hash)
		s.watching = len(s.watches) > 0
	}
}

func (s *Shard) watched(hash uint64) bool { return s.watching && s.watches[hash] != nil }

// changed tells the watches of a hash.
func (s *Shard) changed(hash uint64) {
	if s.watching {
		s.tell(hash)
	}
}

func (s *Shard) tell(hash uint64) {
	for w := s.watches[hash]; w != nil; {
		next := w.next
		w.changed.Store(true) // from here on it is its owner's again
		w = next
	}
	delete(s.watches, hash)
	s.watching = len(s.watches) > 0
}
