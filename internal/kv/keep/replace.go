package keep

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/report"
)

// Replace gives m the store of next, which is closed by that, and releases m's own once no walk uses it. If it
// fails, both keep their entries.
func (m *Map) Replace(next *Map) error {
	switch st := next.current(); {
	case m.Closed():
		return report.ErrClosed
	case m == next:
		return report.Invalid("the other map is this one")
	case st != nil && m.maxBytes() < next.maxBytes() && st.Weigh(0) <= m.maxBytes() && !st.within(m.maxBytes()):
		st.trim() // before any lock of m is taken, since it may take long
	}
	old, err := m.swap(next)
	if err == nil {
		old.leave()
	}
	return err
}

// swap returns m's old store, which the caller must leave.
func (m *Map) swap(next *Map) (old *store, err error) {
	errNextClosed := fmt.Errorf("the other map is %w", report.ErrClosed)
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
	case !st.handOver(next, m):
		return nil, fmt.Errorf("%w: the other map needs more than %s", report.ErrLimit, report.Bytes(m.limit))
	}
	next.peak = max(next.peak, st.Space.Usage().Peak)
	next.closeRetired()
	m.store.Store(st)
	old.WhileOpen(func() { old.stopWrites(func() { old.serves = nil }) })
	m.peak, m.retired = max(m.peak, old.Space.Usage().Peak), slices.DeleteFunc(m.retired, (*store).Closed)
	if old.users.Load() > 1 {
		m.retired = append(m.retired, old)
	}
	return old, nil
}

// handOver closes one Map, and readies its store for another, if it can be made to fit that one's limit.
func (st *store) handOver(from, to *Map) (fits bool) {
	st.ResizeMu.Lock()
	defer st.ResizeMu.Unlock()
	maxBytes := to.maxBytes()
	if maxBytes < from.maxBytes() {
		st.fitLimit(maxBytes, marginFor(maxBytes))
	}
	st.stopWrites(func() {
		if fits = maxBytes >= from.maxBytes() || st.within(maxBytes); fits {
			from.store.Store(nil)
			st.serve(to)
		}
	})
	if fits && maxBytes > from.maxBytes() {
		st.fitShards(0) // now, or the next write would do it and stop the new Map's readers
	}
	return fits
}

// within reports whether the store is within a limit, and has room there for its margin.
func (st *store) within(maxBytes int64) bool {
	held, used, _ := st.Space.Count()
	return max(held, used+marginFor(maxBytes)) <= kv.SegmentsIn(maxBytes)
}

// use returns the Map's store, which a Replace will not close until the caller leaves it. It is nil if the Map
// is closed.
func (m *Map) use() (used *store) {
	m.whileOpen(func(st *store) {
		st.users.Add(1)
		used = st
	})
	return used
}

func (st *store) leave() {
	if st.users.Add(-1) == 0 {
		st.close()
	}
}

func (m *Map) closeRetired() {
	for _, st := range m.retired {
		st.close()
	}
	m.retired = nil
}
