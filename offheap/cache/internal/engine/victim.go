package engine

import (
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// cleanNext cleans one segment: the one with the most garbage, or one whose entries have expired, or else
// one to evict from. It reports whether the caller should look for room again.
func (e *Engine) cleanNext(l *layout, job *shard.Job) bool {
	if e.undoPresize() {
		return true
	}
	sweeping := job.Patience.ToSweep()
	if sweeping == policy.Restless && e.cleanAtRandom(l, logs.Due, job) ||
		sweeping < policy.Desperate && e.cleanFirst(l, logs.Due, l.Board.LastDue(sweeping < policy.Ruthless), job) {
		return true
	}
	// A cache that is half empty has its room elsewhere for the moment: in other Sets' hands, in a shard
	// that is held, or freed since the caller looked. Only a job that is alone can be sure that it has not.
	if !job.Refused && e.halfEmpty(l) {
		if sweeping < policy.Desperate && e.space.Spare() > 0 {
			job.Patience.Swept(space.SegmentSize)
			return true
		}
		if !job.Alone {
			return false
		}
	}
	return e.evictNext(l, job)
}

// halfEmpty must read every shard, so once the answer is no, that stands until the next tick.
func (e *Engine) halfEmpty(l *layout) bool {
	tick := l.Board.Tick() + 1 // so that 0 is never
	if e.fullAt.Load() == tick {
		return false
	}
	if l.Bytes() < l.Board.Capacity()/2 {
		return true
	}
	e.fullAt.Store(tick)
	return false
}

// evictNext evicts from the oldest segment of the queue that the policy names, or else of the other.
func (e *Engine) evictNext(l *layout, job *shard.Job) bool {
	const probation, main = logs.Line(policy.Probation), logs.Line(policy.Main)
	upTo := [...]int64{probation: logs.Any, main: logs.Any}
	if job.SparesRecent() {
		upTo[probation] = l.Board.LastOld() // its young segments have little but recent entries
	}
	first, temper := probation, job.Patience.ToEvict()
	if !job.Restoring {
		first = logs.Line(l.Board.Victim(l.Board.Census()))
	} else if before := l.Board.LastBeforeLoad(); temper == policy.Calm &&
		// A snapshot's entries push out what was there before they push out each other.
		(e.cleanFirst(l, probation, min(before, upTo[probation]), job) || e.cleanFirst(l, main, before, job)) {
		return true
	}
	second := probation + main - first
	return temper != policy.Calm && e.cleanAtRandom(l, first, job) ||
		e.cleanFirst(l, first, upTo[first], job) || e.cleanFirst(l, second, upTo[second], job) ||
		e.cleanFirst(l, probation, logs.Any, job)
}

// holdOff is how long a Set waits when every shard in a line is held, before it turns to the next line.
// Cleaning a segment takes less, and copying a large value more.
const holdOff = 100 * time.Microsecond

// cleanFirst cleans a segment that is first in a line, and reports whether it did. It ends by holdOff.
func (e *Engine) cleanFirst(l *layout, line logs.Line, upTo int64, job *shard.Job) bool {
	var from int
	if job.Home != nil {
		from = job.Home.Number()
	} else {
		from = int(e.roll() % uint64(len(l.Shards)))
	}
	for deadline := time.Duration(0); ; runtime.Gosched() {
		taken, passed := l.Board.Offer(line, from, upTo, func(i int, most int64) bool {
			return l.Shards[i].CleanFirst(line, most, job)
		})
		if taken || !passed {
			return taken
		}
		if now := sys.Now(); deadline == 0 { // a bubble's clock would stand still
			deadline = now + holdOff
		} else if now > deadline {
			return false
		}
	}
}

// samples is how often cleanAtRandom tries. A Set that is restless calls it for each segment.
const samples = 8

func (e *Engine) cleanAtRandom(l *layout, line logs.Line, job *shard.Job) bool {
	for range samples {
		id := e.space.Random(e.roll())
		if owner := e.space.OwnerOf(id); owner != 0 && l.Shards[owner.Shard()].CleanOutOfTurn(line, id, job) {
			return true
		}
	}
	return false
}

// roll is seeded by the hasher's secrets, so that they are the only chance there is.
func (e *Engine) roll() uint64 {
	var source rand.PCG
	source.Seed(e.dice.Add(e.Secrets[0]|1), 0)
	return source.Uint64()
}
