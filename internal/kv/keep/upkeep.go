package keep

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A map has no cap to be sized by, so its shards and its extents follow its entries, up and down.

// A shard takes at least two segments, so a small map has one. To change their number moves every entry, so it
// is done early, while that takes a few milliseconds. Entries are weighed by that time: each counts as this many
// bytes more than it has.
const (
	entryWeight = 800

	fewShards, fewFrom   = 8, 1 << 20
	manyShards, manyFrom = 128, 8 << 20 // enough for 460 million entries
)

func shardsForWeight(weight int64) int {
	switch {
	case weight >= manyFrom:
		return manyShards
	case weight >= fewFrom:
		return fewShards
	}
	return 1
}

// mostShards is how many a limit has room for.
func mostShards(maxBytes int64) int {
	for _, n := range []int{manyShards, fewShards} {
		if kv.SegmentsIn(maxBytes) >= n*kv.MinShardSegments {
			return n
		}
	}
	return 1
}

// mayGetMoreShards reports whether the limit allows eight times as many. A store that fitLimit has left with half or a
// quarter of its shards stays so: it may be large, and lookups would wait while all of it moves.
func (st *store) mayGetMoreShards() bool {
	return fewShards*len(st.Shards().List) <= mostShards(st.maxBytes)
}

// wantsMoreShardsFor reports whether a value is so long that it may call for more shards by itself.
func (st *store) wantsMoreShardsFor(w *write) bool {
	return len(w.Value) >= fewFrom && st.mayGetMoreShards()
}

// upkeep follows a write, if segments were taken or freed. Rather than wait, it leaves the work to a later write, or to
// one that is at it and looks again when it is done. Busy writers could keep that one here, so its rounds are counted.
func (st *store) upkeep() {
	for rounds := 0; rounds < 256 && st.upkeepDue.Load() && st.ResizeMu.TryLock(); rounds++ {
		if st.upkeepDue.Store(false); !st.Closed() {
			st.reshardIfFarOff()
			st.releaseSurplus()
			st.Space.AddAhead()
		}
		st.ResizeMu.Unlock()
	}
}

func (st *store) reshardIfFarOff() {
	n := len(st.Shards().List)
	// To weigh reads every shard. The usual map is spared that: it has all its shards, and in them more than manyFrom.
	if _, used, _ := st.Space.Count(); !st.mayGetMoreShards() && used >= 2*n*manyFrom/manyShards/space.SegmentCost {
		return
	}
	if weight := st.Weigh(entryWeight); n < shardsForWeight(weight) || n > shardsForWeight(2*weight) {
		st.fitShards(0)
	}
}

// releaseSurplus releases extents, down to a slack that keeps the next writes from taking one again.
func (st *store) releaseSurplus() {
	for {
		_, used, _ := st.Space.Count()
		slack := min(marginFor(st.maxBytes), used) + space.SegmentsPerExtent/2 + used/16
		if number := st.Space.Emptiest(slack); number == 0 || !st.Release(number) {
			return
		}
	}
}

func (st *store) trim() {
	st.WhileOpen(func() { st.fitShards(0) })
	pack := func(s *kv.Shard, id space.ID, local *space.LocalList) {
		if s.Logs.Sparse(id) {
			compact(s, id, local)
		}
	}
	for step := 0; st.TrimStep(step, pack); {
		step++
	}
	st.forgetRefusal()
}

// fitShards gives the store as many shards as suit its limit and its entries, with one of so many bytes that is coming.
// The caller holds ResizeMu.
func (st *store) fitShards(coming int) {
	wanted := func() int { return min(shardsForWeight(st.Weigh(entryWeight)+int64(coming)), mostShards(st.maxBytes)) }
	if n, have := wanted(), len(st.Shards().List); (n < have || n > have && st.mayGetMoreShards()) && st.mayReshard(n, coming) {
		st.stopWrites(func() {
			if wanted() == n { // a long entry may have come while it waited for the locks
				st.reshard(n)
			}
		})
	}
}

// mayReshard reports whether the limit has room for the move to n shards, and for so many bytes.
func (st *store) mayReshard(n, coming int) bool {
	return st.segmentsToReshard(n)+coming/space.SegmentSize <= st.Space.Spare()+marginFor(st.maxBytes)
}

// segmentsToReshard is the most that the move to n shards can take.
//
// Each new shard needs an open segment and an index page. Both numbers of shards are powers of two, so no other
// page is needed that the old index, which is freed first, did not have. Each old shard may hold on to a segment
// that is partly moved, and a 64th covers directories and the ends of segments.
func (st *store) segmentsToReshard(n int) int {
	if _, used, _ := st.Space.Count(); used > 0 {
		return 2*n + len(st.Shards().List) + 2*logs.MoveSegments + used/64
	}
	return 0
}

// reshard moves the entries to n shards, if it can first get all the segments that this may take. Then no entry can be
// left without a place. The caller has stopped all writes.
func (st *store) reshard(n int) {
	var local space.LocalList
	defer st.Space.FreeAll(&local)
	need := st.segmentsToReshard(n)
	if st.extend(need); st.Space.Borrow(&local, need) == nil {
		clear(st.overspent[:])
		st.Reshard(newShards(n), index.MostKeys, &local, func(*kv.Shard, kv.Found) {
			panic("offheap: a map needs more segments for its new shards than it has taken")
		})
	}
}

// extend doubles the space's tables, with room for need segments more. The caller has stopped all writes.
func (st *store) extend(need int) {
	held, _, _ := st.Space.Count()
	st.Space.Extend(2 * (held + need))
}
