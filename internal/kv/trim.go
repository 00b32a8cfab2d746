package kv

import (
	"math"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// Trim calls pack with each segment of the logs, merges sparse index pages, and releases the extents that this leaves
// needless. It takes ResizeMu for one step at a time, and calls afterUnlock when it has packed an extent.
func (st *Store) Trim(pack func(*Shard, space.ID, *space.LocalList), afterUnlock func()) {
	for number := 0; !st.Closed() && number < st.Space.Extents(); number++ {
		st.WhileOpen(func() { st.EachSegment(number, space.ForLog, pack) })
		afterUnlock()
	}
	st.MergePages(index.SplitAt)
	st.WhileOpen(func() {
		for _, s := range st.Shards().List {
			s.LockAndRun(s.FreeIfEmpty)
		}
	})
	// Writes beside it may take extents as fast as it releases them, so it goes on only while Held falls.
	for most, falling := math.MaxInt, true; falling; {
		falling = false
		st.WhileOpen(func() {
			if held, _, _ := st.Space.Count(); held < most {
				most, falling = held, true
				st.Release(st.Space.Unneeded(logs.MoveSegments)...)
			}
		})
	}
}

// FreeIfEmpty gives up the segments that a shard without entries still has.
func (s *Shard) FreeIfEmpty(local *space.LocalList) {
	if s.Entries == 0 {
		s.Seq.Begin()
		s.Logs.Seal(local)
		s.Index.Free(local)
		s.Seq.End()
	}
}
