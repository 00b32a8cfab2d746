package keep

import (
	"errors"

	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// makeRoomAndWrite is for a write that could not get its segments. At the limit it compacts the segments with the most
// garbage, beside other writes. Most end here, and the rest go on alone.
func (st *store) makeRoomAndWrite(w *write, need int) (err error) {
	if st.knownFull(need) || need > logs.MoveSegments && st.Weigh(0)+int64(w.Size()) > w.by.maxBytes() {
		return errNoRoom // before it copies, or takes memory, in vain
	}
	c := search{allowance: allowanceFor(need), next: st.Shards().For(w.hash).Number}
	for st.Space.Spare() < need && c.step(st) {
		if need, err = st.tryWrite(w, nil); need == 0 { // it may have room at the log's tail, too
			return err
		}
	}
	return st.writeAlone(w, need)
}

// allowanceFor is the bytes that it takes to free so many segments and two more, if each 32 that are copied free one.
func allowanceFor(need int) int { return (need + 2) * 32 * space.SegmentSize }

// writeAlone runs for one write at a time, beside those that find their room. Each round collects the segments that are
// free, tries the write, and then does one of these:
//
//  1. If it got its segments, nothing. The write has split an index page, or another has filled the log's tail.
//  2. If the space's tables are too short, it extends them.
//  3. It compacts a segment, while one is due and its allowance lasts.
//  4. It gives up, after a last round in which it stops all writes while it collects. Then no segment that is missing can
//     be in their hands for the moment.
func (st *store) writeAlone(w *write, need int) (err error) {
	st.ResizeMu.Lock()
	defer st.ResizeMu.Unlock()
	switch {
	case st.serves != w.by:
		return errTurnedAway
	case st.knownFull(need):
		return errNoRoom
	case st.wantsMoreShardsFor(w):
		st.fitShards(w.Size()) // afterwards, lookups would wait while it is moved
	}
	st.refused.Store(compacting)
	var collected space.LocalList
	defer st.free(&collected)
	c, spare := st.lastSearch(need), st.Space.Spare()
	for lastRound := false; ; {
		unlock := func() {}
		if lastRound {
			unlock = st.Shards().LockAll()
		}
		refusal := st.Space.Fill(&collected, need)
		unlock()
		if need, err = st.tryWrite(w, &collected); need == 0 {
			return err
		}
		switch {
		case refusal == nil:
		case errors.Is(refusal, space.ErrShortTables):
			st.stopWrites(func() { st.extend(need) })
		case !lastRound:
			lastRound = !c.step(st)
		case errors.Is(refusal, report.ErrNoMemory):
			return refusal
		case collected.Len()+st.Space.Spare() > spare: // it has gained some, so another try may gain the rest
			return errNoRoom
		default:
			st.refused.CompareAndSwap(compacting, int64(need))
			return errNoRoom
		}
	}
}

// A search is one write's compacting for room, in all shards.
type search struct {
	allowance   int // bytes that it may still copy
	next        int // the shard whose turn it is
	oldestFirst bool
}

// lastSearch takes the oldest segments first. An entry that is moved out of a segment leaves garbage in the next, so
// between entries that are about as long as a segment, compacting only moves a hole along the log. That gains nothing
// until it meets another hole, and behind the newest there is none. The oldest meets them all in one pass through the log.
//
// Its allowance frees a few segments at the worst price. It also covers a whole pass if a sixteenth of the logs is garbage,
// since a pass leaves less than that. A map that is nine tenths full, and out of room, always has so much.
func (st *store) lastSearch(need int) search {
	c := search{allowance: allowanceFor(need) + 4*int(grading.Least)*space.SegmentSize, oldestFirst: true}
	if sealed := st.Shards().Global.Bytes(logs.Main); st.Weigh(0) < sealed-sealed/16 {
		c.allowance += 2 * int(sealed)
	}
	return c
}

// step compacts one segment, in the next shard that can, and reports whether it did. Shards take turns, so that a hole
// which moves through a long log does not keep the others waiting.
func (c *search) step(st *store) bool {
	shards := st.Shards().List // if they are replaced meanwhile, nothing in them is due
	for n := 0; n < len(shards) && c.allowance > 0; n++ {
		s := shards[c.next%len(shards)]
		c.next++
		s.Lock()
		copied := st.compactNext(s, c.oldestFirst)
		if s.Unlock(); copied > 0 {
			c.allowance -= copied
			return true
		}
	}
	return false
}

// knownFull reports whether a write that needed no more segments was refused after it had compacted in vain, and no
// entry has died since that began.
func (st *store) knownFull(need int) bool {
	refused := int(st.refused.Load())
	return 0 < refused && refused <= need && st.Space.Spare() < need
}

// store.refused holds this from the start of a writeAlone, until an entry dies or that write is refused.
const compacting = -1

func (st *store) forgetRefusal() {
	if st.refused.Load() != 0 {
		st.refused.Store(0)
	}
}
