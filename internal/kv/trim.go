package kv

import (
	"math"

	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// Trim drops expired entries, packs the rest, and releases the extents that this leaves needless. It works in
// steps, and a Resize, Clear or Close may come between two.
func (st *Store) Trim() {
	for number := 0; !st.Closed() && number < st.space.Extents(); number++ {
		st.whileOpen(func() { st.eachSegment(number, space.ForLog, (*shard).pack) })
	}
	st.whileOpen(func() {
		for i, shards := 0, st.layout.Load().shards; i < len(shards); i++ {
			shards[i].lockAndRun((*shard).freeIfEmpty)
		}
	})
	// Sets beside it may take extents as fast as it releases them, so it goes on only while Held falls.
	for most, falling := math.MaxInt, true; falling; {
		falling = false
		st.whileOpen(func() {
			if held, _, _ := st.space.Count(); held < most {
				most, falling = held, true
				st.release(st.space.DrainUnneeded(logs.MoveSegments), func() bool { return false })
			}
		})
	}
}

// pack drops a segment's expired entries, and moves the others if that leaves it sparse.
func (s *shard) pack(id space.ID, j *job) {
	expired := false
	for e := range s.logs.All(id) {
		expired = expired || e.Expired()
	}
	if emptied := expired && s.clean(id, sweep, j); !emptied && s.logs.Sparse(id) {
		s.compact(id, j)
	}
}

// freeIfEmpty gives up the segments that a shard without entries still has.
func (s *shard) freeIfEmpty(j *job) {
	if s.entries == 0 {
		s.seq.Begin()
		s.logs.Seal(&j.local)
		s.index.Free(&j.local)
		s.seq.End()
	}
}
