package engine

import (
	"errors"
	"fmt"
	"math"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// errNoRoom sends a Set to try again with less competition.
var errNoRoom = fmt.Errorf("%w: no room can be made", report.ErrLimit)

// gather cleans segments until the job has what it needs, and has repaid the margin. What it empties stays
// in its hand, so other Sets cannot starve it.
//
// It ends because each cleaning adds a segment to the hand or spends patience, and without patience every
// cleaning adds one. When there is nothing to clean it does not wait, but fails. A job that is alone first
// goes round again if sealing has given it something to clean, or there is a spare segment for Fill to take.
func (e *Engine) gather(l *layout, job *shard.Job, need int) error {
	// Several large Sets together would empty the cache, and still none might have enough.
	if need > max(4, segmentsIn(l.Board.Capacity())/128) {
		need += 4 // for the index, and for a tail that fills meanwhile
		e.space.Give(&job.Hand)
		e.gathering.Lock()
		defer e.gathering.Unlock()
	}
	job.Patience = policy.NewPatience(need * space.SegmentSize)
	var refusal error
	for {
		if err := e.space.Fill(&job.Hand, need); err != nil && errors.Is(err, report.ErrNoMemory) {
			if held, _, _ := e.space.Count(); need > held/2 {
				return err // rather than evict everything in vain
			}
			job.Refused, refusal = true, err
		}
		// While the margin is short, a Set repays what it has borrowed, and one segment more.
		owed := job.Hand.Borrowed + 1
		if !job.Refused {
			owed = min(owed, max(-e.space.Spare(), 0))
		}
		switch {
		case job.Hand.Len() >= need+owed:
			if owed > 0 {
				e.space.Repay(&job.Hand, need)
			}
			return nil
		case e.cleanNext(l, job):
		case job.Hand.Len() >= need:
			return nil
		case !job.Alone:
			return errNoRoom
		case l.sealAll():
		case job.Refused:
			return refusal
		case e.space.Spare() <= 0:
			return errNoRoom
		}
	}
}

// sealAll lets the open segments be evicted, when nothing else is left. It reports whether any can be.
func (l *layout) sealAll() bool {
	for i := 0; i < len(l.Shards) && l.Board.Census().Empty(); i++ {
		l.Shards[i].Seal()
		l.Shards[i].FreeIfEmpty()
	}
	return !l.Board.Census().Empty()
}

// evictTo lowers the limit, and cleans until it is kept or no entry is left. It ends as gather does, for
// no Set takes a segment while the cache is over its limit.
func (e *Engine) evictTo(segments int, shrinking bool) {
	e.lowerLimit(segments)
	l := e.layout.Load()
	job := shard.Job{Shrinking: shrinking}
	for best := math.MinInt; e.space.Spare() < 0; e.space.Give(&job.Hand) {
		if spare := e.space.Spare(); spare > best {
			job.Patience, best = policy.NewPatience(space.SegmentSize), spare
		}
		switch {
		case e.cleanNext(l, &job):
		case !job.Alone: // Sets may have the surplus in hand
			e.gate.Lock()
			defer e.gate.Unlock()
			job.Alone, job.Patience = true, policy.NewPatience(space.SegmentSize)
		case !l.sealAll():
			return
		}
	}
}
