package kv

import (
	"math"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/space"
)

// SplitPages splits the index pages that have too many keys, or will have once the store has so many entries, as far as
// there are free segments. A Load calls it ahead of time, because a split reads every key of its page, and late ones
// would take two fifths of the time.
func (st *Store) SplitPages(entries float64) {
	st.EachPage(func(s *Shard, hash uint64, local *space.LocalList) {
		for s.Entries > 0 {
			first, last := s.Index.Range(hash)
			roomy := s.Index.PageFor(hash).HasRoom(index.SplitAt+1) && entries*float64(last-first)/(1<<64) <= index.SplitAt
			if n := s.Index.SegmentsToGrow(hash); roomy || n == 0 || !s.Fill(local, n) {
				return
			}
			s.Split(hash, local)
		}
	})
}

// MergePages merges all the index pages of which two have no more than most keys together.
func (st *Store) MergePages(most uint16) {
	st.EachPage(func(s *Shard, hash uint64, local *space.LocalList) { s.Merge(hash, most, local) })
}

// EachPage calls visit with the first hash of each index page in turn, under its shard's lock, and frees the segments
// that it leaves in its local list.
func (st *Store) EachPage(visit func(s *Shard, hash uint64, local *space.LocalList)) {
	var local space.LocalList
	for from, last := uint64(0), uint64(0); last != math.MaxUint64; from = last + 1 {
		s := st.Lock(from)
		visit(s, from, &local)
		_, last = s.Index.Range(from)
		st.Space.FreeAll(&local)
		s.Unlock()
	}
}
