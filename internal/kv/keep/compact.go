package keep

import (
	"errors"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// Each write compacts its own shard a little, which keeps garbage in proportion to the entries. Only at the limit, or
// when the system refuses, must a write wait for room, and then it compacts any shard.
//
// The segment with the most garbage usually goes first. But an entry that is moved out of it leaves garbage in the
// next, so between entries that are about as long as a segment, compacting only moves a hole along the log. That
// gains nothing until it meets another hole, and behind the newest there is none. So before a write is refused,
// the oldest due segment goes first, which gathers all holes within one lap of the log.

// A segment is due once a 128th of it is garbage, so a full map has room again when it has lost about that share.
var grading = logs.Grading{Least: 128, Steps: 32}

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
func (st *store) compactAfter(s *kv.Shard, dead int) {
	st.forgetRefusal()
	overspent := st.overspent[s.Number] - dead*copiesPerDeadByte
	for copied := 1; copied > 0 && overspent < 0 && s.Logs.SealedBytes() > s.Bytes+s.Bytes/garbageShare; overspent += copied {
		copied = st.compactNext(s, false)
	}
	if overspent = max(overspent, 0); overspent != st.overspent[s.Number] { // other shards share its cache line
		st.overspent[s.Number] = overspent
	}
}

// compactNext compacts a segment, and returns the bytes that it copied. That is 0 if none is due, or there is no room
// to copy to.
func (st *store) compactNext(s *kv.Shard, oldestFirst bool) (copied int) {
	id := s.Logs.First(logs.Due, logs.AnyRank)
	if id == 0 {
		return 0
	}
	if oldestFirst {
		id = s.Logs.OldestWithGarbage()
	}
	var local space.LocalList
	defer st.free(&local)
	return compact(s, id, &local)
}

// compact moves all entries out of a segment, and returns their bytes.
//
// An entry that lies in two segments leaves garbage in the other, so a compaction may use more room than it frees.
// A map that was left with no free segment could never compact again. So it starts only what it can finish, which
// always gives a segment back.
func compact(s *kv.Shard, id space.ID, local *space.LocalList) (copied int) {
	if s.Space.Borrow(local, s.Logs.SegmentsToCompact(id)) != nil {
		return 0
	}
	copied = s.Logs.MoveCost(id)
	s.Logs.Claim(id)
	s.Clean(id, false, func(f kv.Found) {
		s.Locate(&f)
		s.Move(&f, logs.Main, logs.Garbage, local)
	})
	s.Logs.Unclaim(id, local)
	return copied
}

// compactAndWrite is for a write that found too few free segments. One runs at a time, beside the writes that need none.
// Each round takes the segments that are free, tries the write, and then does one of these:
//
//  1. If it got its segments, nothing. The write has split an index page, or another has filled the log's tail.
//  2. If the space's tables are too short, it extends them.
//  3. It compacts a segment, while one is due and its allowance lasts.
//  4. It gives up, after a last round in which it stops all writes while it takes segments. Then none that is missing can
//     be in their hands for the moment.
func (st *store) compactAndWrite(w *write, need int) (err error) {
	st.ResizeMu.Lock()
	defer st.ResizeMu.Unlock()
	switch {
	case st.serves != w.by:
		return errTurnedAway
	case st.knownFull(need), need > logs.MoveSegments && st.Weigh(0)+int64(w.Size()) > st.maxBytes:
		return errNoRoom // before it takes memory in vain
	case len(w.Value) >= fewFrom:
		st.fitShards(w.Size()) // afterwards, lookups would wait while it is moved
	}
	st.refused.Store(compacting)
	var local space.LocalList
	defer st.free(&local)
	c := compaction{store: st, need: need, next: st.Shards().For(w.hash).Number}
	for lastRound := false; ; {
		unlock := func() {}
		if lastRound {
			unlock = st.Shards().LockAll()
		}
		refusal := st.Space.Fill(&local, need)
		unlock()
		if need, err = st.tryWrite(w, &local); need == 0 { // compacting may have left it room at the tail
			return err
		}
		switch {
		case refusal == nil:
		case errors.Is(refusal, space.ErrShortTables):
			st.stopWrites(func() { st.extend(need) })
		case !lastRound:
			lastRound = !c.step()
		case errors.Is(refusal, report.ErrNoMemory):
			return refusal
		default:
			st.refused.CompareAndSwap(compacting, int64(need))
			return errNoRoom
		}
	}
}

// A compaction is one write's search for room.
type compaction struct {
	*store
	need   int // segments
	next   int // the shard whose turn it is
	copied int // bytes
	lap    int // bytes that it may copy beyond its allowance
}

// step compacts one segment, in the next shard that can, and reports whether it did. Shards take turns, so that a hole
// which moves through a long log does not keep the others waiting.
//
// The segments with the most garbage go first, for as long as they free a byte for every 32. Then the oldest do, with an
// allowance that frees a few segments at the worst price. If a sixteenth of the logs is garbage, it may also make a
// whole lap of them, which leaves less than that. A map that is nine tenths full, and out of room, always has so much.
func (c *compaction) step() bool {
	bestFirst := (c.need + 2) * 32 * space.SegmentSize
	if c.copied <= bestFirst {
		if sealed := c.Shards().Global.Bytes(logs.Main); c.copied == 0 && c.Weigh(0) < sealed-sealed/16 {
			c.lap = 2 * int(sealed)
		}
	} else if c.copied > 2*bestFirst+4*int(grading.Least)*space.SegmentSize+c.lap {
		return false
	}
	before, shards := c.copied, c.Shards().List
	for n := 0; n < len(shards) && c.copied == before; n++ {
		s := shards[c.next]
		s.Lock()
		c.copied += c.compactNext(s, before > bestFirst)
		s.Unlock()
		c.next = (c.next + 1) % len(shards)
	}
	return c.copied > before
}

// knownFull reports whether a write that needed no more segments was refused, and no entry has died since that one
// began to compact. To try again would copy as much in vain.
func (st *store) knownFull(need int) bool {
	refused := int(st.refused.Load())
	return 0 < refused && refused <= need && st.Space.Spare() < need
}

// compacting is in store.refused while a write is, until an entry dies.
const compacting = -1

func (st *store) forgetRefusal() {
	if st.refused.Load() != 0 {
		st.refused.Store(0)
	}
}
