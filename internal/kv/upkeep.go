package kv

import (
	"cmp"

	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A Map has no cap to be sized by, so its shards and its extents follow its entries, up and down.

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
		if segmentsIn(maxBytes) >= n*minShardSegments {
			return n
		}
	}
	return 1
}

// allowedShards is how many the store's limit has room for, and also the lower one that it may be about to get.
// The caller holds resizeMu.
func (st *Store) allowedShards() int {
	return mostShards(cmp.Or(st.comingLimit, st.layout.Load().maxBytes))
}

// upkeep follows each write to a Map. It has nothing to do unless segments were taken or freed since it last
// looked, and it leaves that to a later write rather than wait.
func (st *Store) upkeep() {
	if seen := st.seenTurnover.Load(); st.space.Turnover() != seen && st.resizeMu.TryLock() {
		if !st.closed.Load() {
			st.reshardIfFarOff()
			st.releaseSurplus(int(st.space.Turnover() - seen))
			if st.comingLimit == 0 {
				st.space.AddAhead()
			}
		}
		st.seenTurnover.Store(st.space.Turnover()) // with its own, or each write would repeat a try that failed
		st.resizeMu.Unlock()
	}
}

func (st *Store) reshardIfFarOff() {
	l := st.layout.Load()
	n, most := len(l.shards), st.allowedShards()
	// To weigh reads every shard. The usual map is spared that: it has all its shards, and in them more than manyFrom.
	if _, used, _ := st.space.Count(); n == most && used >= 2*n*manyFrom/manyShards/space.SegmentCost {
		return
	}
	if weight := l.weigh(entryWeight); n < min(shardsForWeight(weight), most) || n > min(shardsForWeight(2*weight), most) {
		st.fitShards()
	}
}

// releaseSurplus releases one extent, or twice as many segments as were taken and freed. So it keeps up with deletes,
// and no write pays for many others.
func (st *Store) releaseSurplus(turnover int) {
	const halfExtent = space.SegmentsPerExtent / 2
	_, used, _ := st.space.Count()
	slack := st.layout.Load().margin() + halfExtent + used/16 // so that the next writes do not take an extent again
	for range 1 + turnover/halfExtent {
		numbers := st.space.DrainEmptiest(slack)
		if numbers == nil || !st.release(numbers, func() bool { return false }) {
			return
		}
	}
}

// shrinkToFit is a Map's Trim.
func (st *Store) shrinkToFit() {
	st.whileOpen(st.fitShards)
	st.Trim()
}

// fitShards gives the store as many shards as suit its entries and its limit, if it can first get all the segments
// that this may take. Then no entry can be left without a place. The caller holds resizeMu.
//
// Each new shard needs an open segment and an index page. Both numbers of shards are powers of two, so no other
// page is needed that the old index, which is freed first, did not have. Each old shard may hold on to a segment
// that is partly moved, and a 64th covers directories and the ends of segments.
func (st *Store) fitShards() {
	l := st.layout.Load()
	n := min(shardsForWeight(l.weigh(entryWeight)), st.allowedShards())
	if n == len(l.shards) {
		return
	}
	st.changeLayout(func(l *layout) {
		defer l.lockAll()()
		var local space.LocalList
		defer st.space.FreeAll(&local)
		need := 0
		if _, used, _ := st.space.Count(); used > 0 {
			need = 2*n + len(l.shards) + 2*logs.MoveSegments + used/64
		}
		st.extend(l, need)
		if st.space.Borrow(&local, need) == nil {
			st.moveAll(l, n, &local)
		}
		st.space.SetLimit(segmentsIn(l.maxBytes), l.margin())
	})
}
