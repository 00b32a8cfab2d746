package kv

import (
	"math"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// TrimStep takes one step of a Trim, from 0 on, and reports whether there is another. Each but the last calls pack with
// every segment of the logs in one extent. No lock is held between the steps.
func (st *Store) TrimStep(step int, pack func(*Shard, space.ID, *space.LocalList)) (more bool) {
	if more = !st.Closed() && step < st.Space.Extents(); more {
		st.WhileOpen(func() { st.EachSegment(step, space.ForLog, pack) })
	} else {
		st.releaseUnneeded()
	}
	return more
}

// releaseUnneeded merges sparse index pages, and releases the extents that are needless then.
func (st *Store) releaseUnneeded() {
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
