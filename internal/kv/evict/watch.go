package evict

import (
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
)

// A watch notices when a key is written or its entry goes. It lets a caller read, think without a lock,
// and then write only if nothing came between. Cleaning keeps a watched entry if it can.
//
// It goes by hash, so once in 2^64 it notices another key.
type watch struct {
	hash    uint64
	next    *watch
	changed atomic.Bool
}

var spareWatches = sync.Pool{New: func() any { return new(watch) }}

// newWatch saves its caller an allocation, if the watch is freed once it has ended.
func newWatch() *watch { return spareWatches.Get().(*watch) }

func (w *watch) free() { spareWatches.Put(w) }

// watch starts a watch, and at the same instant looks the key up. unwatch must follow.
func (c *Cache) watch(w *watch, hash uint64, dst, key []byte, how Access, gone *notices) ([]byte, entry.Instant, bool) {
	s := c.lock(hash)
	value, expiry, ok := s.lookupLocked(new(kv.Sighting), hash, dst, key, how, gone)
	w.hash = hash
	w.changed.Store(false)
	s.addWatch(w)
	s.Unlock()
	return value, expiry, ok
}

func (s *shard) addWatch(w *watch) {
	if s.watches == nil {
		s.watches = map[uint64]*watch{}
	}
	w.next, s.watches[w.hash] = s.watches[w.hash], w
	s.watching = true
}

// unwatch ends a watch. Only those that have noticed nothing are still listed.
func (c *Cache) unwatch(w *watch) {
	if w.changed.Load() {
		return
	}
	s := c.lock(w.hash)
	defer s.Unlock()
	first := s.watches[w.hash]
	for link := &first; *link != nil; link = &(*link).next {
		if *link == w {
			*link = w.next
			break
		}
	}
	if first != nil {
		s.watches[w.hash] = first
	} else { // also if w has noticed a change by now, and s is a new shard that has no map
		delete(s.watches, w.hash)
		s.watching = len(s.watches) > 0
	}
}

func (s *shard) watched(hash uint64) bool { return s.watching && s.watches[hash] != nil }

// noteChange follows every write or removal of a key.
func (s *shard) noteChange(hash uint64) {
	if s.watching {
		s.notifyWatches(hash)
	}
}

func (s *shard) notifyWatches(hash uint64) {
	for w := s.watches[hash]; w != nil; {
		next := w.next
		w.changed.Store(true) // from here on its caller may reuse it
		w = next
	}
	delete(s.watches, hash)
	s.watching = len(s.watches) > 0
}
