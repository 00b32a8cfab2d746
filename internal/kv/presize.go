package kv

import (
	"math"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/space"
)

// A Load splits index pages ahead of time, because a split reads every key of its page, and late ones would
// take two fifths of the time. But the entries may never come. So the pages that are still sparse are merged
// again when the Load ends, and before anything is evicted.

// presize splits the index for so many entries, or as many as fit, as far as there are free segments.
func (st *Store) presize(entries float64) {
	n := st.Count()
	entrySize := float64(n.Bytes)/float64(max(n.Entries, 1)) + index.BytesPerEntry
	entries = min(entries, float64(st.layout.Load().maxBytes)/entrySize)

	st.presizeMu.Lock()
	defer st.presizeMu.Unlock()
	st.presized.Store(true)
	st.eachPage(func(s *shard, hash uint64) {
		var local space.LocalList
		defer s.space.FreeAll(&local)
		for {
			first, last := s.index.Range(hash)
			n := s.index.SegmentsToGrow(hash)
			if entries*float64(last-first)/(1<<64) <= index.SplitAt || n == 0 || s.closed || !s.fill(&local, n) {
				return
			}
			s.makeSlot(hash, n, &local)
		}
	})
}

// undoPresize merges pages as far as Sets would not have split them, and reports whether it may have freed
// any. It does so once for each presize.
func (st *Store) undoPresize() bool {
	if !st.presized.Load() {
		return false
	}
	st.presizeMu.Lock()
	defer st.presizeMu.Unlock()
	if st.presized.Load() {
		st.eachPage(func(s *shard, hash uint64) {
			var freed space.LocalList
			s.seq.Begin()
			s.index.Merge(hash, index.SplitAt, &freed)
			s.seq.End()
			s.space.FreeAll(&freed)
		})
		st.presized.Store(false)
	}
	return true
}

// eachPage calls visit with the first hash of each index page in turn, under its shard's lock.
func (st *Store) eachPage(visit func(s *shard, hash uint64)) {
	for from, last := uint64(0), uint64(0); last != math.MaxUint64; from = last + 1 {
		s := st.lock(from)
		visit(s, from)
		_, last = s.index.Range(from)
		s.mu.Unlock()
	}
}
