package kv

import (
	"errors"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// This is how a Map makes room, where a cache would evict. Each write compacts its own shard a little, which
// keeps garbage in proportion to the entries. Only at the limit, or when the system refuses, must a write wait
// for room, and then it compacts any shard.
//
// The segment with the most garbage usually goes first. But an entry that is moved out of it leaves garbage in the
// next, so between entries that are about as long as a segment, compacting only moves a hole along the log. That
// gains nothing until it meets another hole, and behind the newest there is none. So before a write is refused,
// the oldest due segment goes first, which gathers all holes within one lap of the log.

const (
	// A shard is compacted while its sealed segments have a sixth more room than its entries take. Under random
	// rewrites, that copies two or three bytes for each one that is written.
	garbageShare = 6

	// At a sixth, the best segment frees at least a byte for every 12 that it copies. So to copy this many for
	// each one that dies is enough to keep up.
	copiesPerDeadByte = 16
)

// compactAfter follows the death of so many bytes, and may copy in proportion to them. The last segment may take it
// beyond that. Later calls then copy as much less, so small writes do not move a large neighbour again and again.
func (s *shard) compactAfter(dead int) {
	s.overspent -= dead * copiesPerDeadByte
	for s.overspent < 0 && s.logs.SealedBytes() > s.bytes+s.bytes/garbageShare {
		copied := s.compactNext(false)
		if copied == 0 {
			break
		}
		s.overspent += copied
	}
	s.overspent = max(s.overspent, 0)
}

// compactNext compacts a segment, and returns the bytes that it copied. That is 0 if none is due, or there is no room
// to copy to.
func (s *shard) compactNext(oldestFirst bool) (copied int) {
	id := s.logs.First(logs.Due, logs.AnyRank)
	if id == 0 {
		return 0
	}
	if oldestFirst {
		id = s.logs.OldestWithGarbage()
	}
	var j job
	defer s.space.FreeAll(&j.local)
	if copied = s.logs.MoveCost(id); !s.compact(id, &j) {
		return 0
	}
	return copied
}

// compact moves all entries out of a segment, and reports whether it did.
//
// An entry that lies in two segments leaves garbage in the other, so a compaction may use more room than it frees.
// A map that was left with no free segment could never compact again. So it starts only what it can finish, which
// always gives a segment back, and no write adds to it while its margin is short.
func (s *shard) compact(id space.ID, j *job) bool {
	if s.owner != nil {
		if s.space.Borrow(&j.local, s.logs.SegmentsToCompact(id)) != nil {
			return false
		}
		j.hasEnough = true
	}
	return s.clean(id, compact, j)
}

// marginShort reports whether a write to a Map must first compact to repay the margin. A write gets a segment in its
// local list only once that is repaid, so one that has any may go ahead.
func (s *shard) marginShort(local *space.LocalList) bool {
	return s.owner != nil && local.Len() == 0 && s.space.Spare() < 0
}

// mergeIfShort follows a delete. Near the limit it joins index pages as soon as one will do for both. Otherwise
// churn would split every page sooner or later, and a map of tiny entries would outgrow its limit.
func (s *shard) mergeIfShort(hash uint64) {
	if s.space.Spare() < segmentsIn(s.global.Capacity())/8 {
		var freed space.LocalList
		s.seq.Begin()
		s.index.Merge(hash, index.SplitAt*15/16, &freed)
		s.seq.End()
		s.space.FreeAll(&freed)
	}
}

// compactAndSet is for a Map's write that found too few free segments. It is one of setSlow's tries, and the caller
// holds roomMu. Each round takes the segments that are free, tries the write, and then does one of these:
//
//  1. If it got its segments, nothing. The write has split an index page, or another has filled the log's tail.
//  2. If the space's tables are too short, it extends them. That needs the write to be alone.
//  3. It compacts a segment, while one is due and the budget lasts.
//  4. It gives up. A write that is alone first has a last round, in which it stops all others while it takes segments.
//     Then none that is missing can be in their hands for the moment.
func (st *Store) compactAndSet(l *layout, w *write, unless *watch, need int, alone bool) (bool, error) {
	if need > logs.MoveSegments && l.weigh(0)+int64(w.Size()) > l.maxBytes {
		return false, errNoRoom // before it takes memory in vain
	}
	var local space.LocalList
	defer st.space.FreeAll(&local)
	s, budget := l.shardFor(w.hash), l.compactionBudget(need, alone)
	for next, lastRound := s.number, false; ; {
		unlock := func() {}
		if lastRound {
			unlock = l.lockAll()
		}
		refusal := st.space.Fill(&local, need)
		unlock()
		o := s.trySet(w, unless, &local) // compacting may have left it room at the tail
		if need = o.segmentsNeeded(); need == 0 {
			return o.result()
		}
		copied := 0
		switch short := errors.Is(refusal, space.ErrShortTables); {
		case refusal == nil:
			continue
		case short && alone:
			unlock = l.lockAll()
			st.extend(l, need)
			unlock()
			continue
		case lastRound && errors.Is(refusal, report.ErrNoMemory):
			return false, refusal
		case !short && !lastRound && budget > 0:
			copied, next = l.compactFrom(next, alone)
		}
		if copied == 0 && (lastRound || !alone) {
			return false, errNoRoom
		}
		budget, lastRound = budget-copied, copied == 0
	}
}

// compactionBudget is the bytes that a write may copy: enough to free the segments that it needs at the worst price.
//
// A write that is alone has spent that once already. It may also make a whole lap of the logs if a sixteenth of them
// is garbage, since a lap leaves less than that. A map that is nine tenths full, and out of room, always has so much.
func (set *shardSet) compactionBudget(need int, alone bool) int {
	budget := (need + 2) * logs.MapGrades * space.SegmentSize
	if sealed := int(set.global.QueueStats().Main); alone && int(set.weigh(0)) < sealed-sealed/16 {
		budget += 2 * sealed
	}
	return budget
}

// extend doubles the space's tables, with room for need segments more. The caller has stopped all writes.
func (st *Store) extend(l *layout, need int) {
	held, _, _ := st.space.Count()
	st.space.Extend(min(2*(held+need), segmentsIn(l.maxBytes)))
}

// compactFrom compacts one segment, in the first shard from a given one on that can. Shards take turns, so that
// a hole which moves through a long log does not keep the others waiting.
func (set *shardSet) compactFrom(from int, oldestFirst bool) (copied, next int) {
	next = from
	for n := 0; n < len(set.shards) && copied == 0; n++ {
		s := &set.shards[next]
		s.mu.Lock()
		copied = s.compactNext(oldestFirst)
		s.mu.Unlock()
		next = (next + 1) % len(set.shards)
	}
	return copied, next
}
