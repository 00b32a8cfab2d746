package kv

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// nobody owns the stores that were replaced, so that no write gets in.
var nobody Map

// Replace gives m the store of next, which is closed by that, and releases m's own once no walk uses it. If it
// fails, both keep their entries.
func (m *Map) Replace(next *Map) error {
	switch st := next.current(); {
	case m.Closed():
		return report.ErrClosed
	case m == next:
		return report.Invalid("the other map is this one")
	case st != nil && m.maxBytes() < next.maxBytes():
		st.packFor(m.maxBytes()) // before any lock of m is taken, since it may take long
		defer st.whileOpen(func() { st.comingLimit = 0 })
	}
	old, err := m.swap(next)
	old.leave()
	return err
}

// swap returns m's old store, which the caller must leave.
func (m *Map) swap(next *Map) (old *Store, err error) {
	errNextClosed := fmt.Errorf("the other map: %w", report.ErrClosed)
	if next == nil {
		return nil, errNextClosed
	}
	first, second := m, next
	if uintptr(unsafe.Pointer(m)) > uintptr(unsafe.Pointer(next)) { // next.Replace(m) must lock in the same order
		first, second = next, m
	}
	first.mu.Lock()
	defer first.mu.Unlock()
	second.mu.Lock()
	defer second.mu.Unlock()

	old, st := m.store.Load(), next.store.Load()
	switch {
	case old == nil:
		return nil, report.ErrClosed
	case st == nil:
		return nil, errNextClosed
	}
	st.stopWrites(func(l *layout) {
		if !st.within(l, m.maxBytes()) {
			err = fmt.Errorf("%w: the other map needs more than %s", report.ErrLimit, report.Bytes(m.limit))
			return
		}
		next.store.Store(nil)
		next.peak = max(next.peak, st.space.Usage().Peak)
		st.setOwner(l, m)
		l.maxBytes, st.comingLimit = m.maxBytes(), 0
		l.global.Resize(l.maxBytes)
		st.setLimit(segmentsIn(l.maxBytes))
	})
	if err != nil {
		return nil, err
	}
	next.closeRetired()
	if mostShards(m.maxBytes()) > mostShards(next.maxBytes()) {
		st.whileOpen(st.fitShards) // now, or m's next write would do it and stop m's readers
	}
	m.store.Store(st)
	old.stopWrites(func(l *layout) { old.setOwner(l, &nobody) })
	m.peak, m.retired = max(m.peak, old.space.Usage().Peak), slices.DeleteFunc(m.retired, (*Store).Closed)
	if old.users.Load() > 1 {
		m.retired = append(m.retired, old)
	}
	return old, nil
}

// stopWrites changes the layout under all of the store's locks. Lookups go on.
func (st *Store) stopWrites(change func(*layout)) {
	st.whileOpen(func() {
		st.changeLayout(func(l *layout) {
			defer l.lockAll()()
			change(l)
		})
	})
}

func (st *Store) setOwner(l *layout, m *Map) {
	st.owner = m
	for i := range l.shards {
		l.shards[i].owner = m
	}
}

// within reports whether the store could be that of a Map with another limit. Under a lower one, it must still
// have room for its margin.
func (st *Store) within(l *layout, maxBytes int64) bool {
	held, used, _ := st.space.Count()
	return maxBytes >= l.maxBytes || max(held, used+l.margin()) <= segmentsIn(maxBytes)
}

// packFor readies the store for a lower limit, as far as it can. It moves no entry if that limit takes as many
// shards as the store has, and has room for all that it holds. It sets comingLimit, so that no write or Trim gives
// the store more shards or a spare extent again, and the caller must clear that.
func (st *Store) packFor(maxBytes int64) {
	mayFit := false
	st.whileOpen(func() {
		l := st.layout.Load()
		if mayFit = l.weigh(0) <= maxBytes; mayFit {
			st.comingLimit = min(maxBytes, l.maxBytes) // another Replace may have lowered its own meanwhile
			if len(l.shards) > st.allowedShards() {
				st.fitShards()
			}
		}
	})
	if mayFit && !st.within(st.layout.Load(), maxBytes) {
		st.shrinkToFit()
		st.whileOpen(func() { st.shortenExtents(segmentsIn(maxBytes)) })
	}
}

// shortenExtents exchanges the extents that do not fit a limit for a short one that does, if that is all it takes.
func (st *Store) shortenExtents(limit int) {
	_, used, _ := st.space.Count()
	surplus, kept := st.space.Surplus(limit)
	if surplus == nil || used+st.layout.Load().margin() > limit || !st.space.AddShort(limit-kept) {
		return
	}
	for _, number := range surplus {
		st.space.SetDraining(number, true)
	}
	st.release(surplus, func() bool { return false })
}

// use returns the Map's store, which a Replace will not close until the caller leaves it. It is nil if the Map
// is closed.
func (m *Map) use() (used *Store) {
	m.whileOpen(func(st *Store) {
		st.users.Add(1)
		used = st
	})
	return used
}

func (st *Store) leave() {
	if st != nil && st.users.Add(-1) == 0 {
		st.Close()
	}
}

func (m *Map) closeRetired() {
	for _, st := range m.retired {
		st.Close()
	}
	m.retired = nil
}
