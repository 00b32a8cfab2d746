package kv

import (
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// cleanNext cleans one segment: the one with the most garbage, or one whose entries have expired, or else
// one to evict from. It reports whether the caller should look for room again.
func (st *Store) cleanNext(l *layout, j *job) bool {
	if st.undoPresize() || j.compacts() && st.cleanFirst(l, logs.Due, l.global.LastDue(j.sweeps()), j) {
		return true
	}
	// A store that is half empty has its room elsewhere for the moment: in other Sets' local lists, in a shard
	// that is held, or freed since the caller looked. Only a job that is alone can be sure that it has not.
	if !j.refused && st.halfEmpty(l) {
		if j.compacts() && st.space.Spare() > 0 {
			j.addSwept(space.SegmentSize)
			return true
		}
		if !j.alone {
			return false
		}
	}
	return st.evictNext(l, j)
}

// halfEmpty must read every shard, so once the answer is no, that stands until the next tick.
func (st *Store) halfEmpty(l *layout) bool {
	tick := l.global.Tick() + 1 // so that 0 is never
	if st.fullAt.Load() == tick {
		return false
	}
	if l.roomTaken() < l.global.Capacity()/2 {
		return true
	}
	st.fullAt.Store(tick)
	return false
}

// evictNext evicts from the oldest segment of the queue that the policy names, or else of the other.
func (st *Store) evictNext(l *layout, j *job) bool {
	const probation, main = logs.Order(policy.Probation), logs.Order(policy.Main)
	upTo := [...]int64{probation: logs.Any, main: logs.Any}
	if j.keepsRecent() {
		upTo[probation] = l.global.LastOld() // its young segments have little but recent entries
	}
	first := probation
	if !j.restoring {
		first = logs.Order(l.global.Victim(l.global.QueueStats()))
	} else if before := l.global.LastBeforeLoad(); !j.picksAtRandom() &&
		// A snapshot's entries push out what was there before they push out each other.
		(st.cleanFirst(l, probation, min(before, upTo[probation]), j) || st.cleanFirst(l, main, before, j)) {
		return true
	}
	second := probation + main - first
	return j.picksAtRandom() && st.evictAtRandom(l, policy.Queue(first), j) ||
		st.cleanFirst(l, first, upTo[first], j) || st.cleanFirst(l, second, upTo[second], j) ||
		st.cleanFirst(l, probation, logs.Any, j)
}

// maxWait is how long a Set waits when every shard with a segment in one Order is held, before it turns to
// the next Order. Cleaning a segment takes less, and copying a large value more.
const maxWait = 100 * time.Microsecond

// cleanFirst cleans a segment that is first in an Order, if its rank is no more than upTo, and reports
// whether it did. It ends by maxWait.
func (st *Store) cleanFirst(l *layout, order logs.Order, upTo int64, j *job) bool {
	var from int
	if j.home != nil {
		from = j.home.number
	} else {
		from = int(st.random() % uint64(len(l.shards)))
	}
	for deadline := time.Duration(0); ; runtime.Gosched() {
		passed := false
		for i, most := range l.global.Candidates(order, from, upTo) {
			if l.shards[i].tryCleanFirst(order, most, j) {
				return true
			}
			passed = true
		}
		if !passed {
			return false
		}
		if now := sys.Now(); deadline == 0 { // a bubble's clock would stand still
			deadline = now + maxWait
		} else if now > deadline {
			return false
		}
	}
}

// lockFor takes the lock, but passes over a shard that is held if the job has another that it waits for.
func (s *shard) lockFor(j *job) bool {
	if j.home != nil && j.home != s {
		return s.mu.TryLock()
	}
	s.mu.Lock()
	return true
}

// tryCleanFirst is cleanFirst in one shard. It takes the lock.
func (s *shard) tryCleanFirst(order logs.Order, most int64, j *job) bool {
	if !s.lockFor(j) {
		return false
	}
	defer s.mu.Unlock()
	switch id := s.logs.First(order, most); {
	case id == 0:
		return false
	case order != logs.Due:
		s.clean(id, evict, j)
	case s.logs.HasGarbage(id):
		s.clean(id, compact, j)
	default:
		s.clean(id, sweep, j)
	}
	return true
}

// evictAtRandom gets a job out of a long run of entries that it must keep. It tries a few segments, and takes
// one of the queue in which nothing was read, or any if the job evicts what was read.
func (st *Store) evictAtRandom(l *layout, q policy.Queue, j *job) (done bool) {
	const tries = 8
	for i := 0; i < tries && !done; i++ {
		id := st.space.Random(st.random())
		owner := st.space.OwnerOf(id)
		if s := &l.shards[owner.Shard()]; owner != 0 && s.lockFor(j) {
			if s.owns(id, space.ForLog) && s.logs.Sealed(id) && (j.evictsRead() || s.logs.Queue(id) == q && s.unread(id)) {
				s.clean(id, evict, j)
				done = true
			}
			s.mu.Unlock()
		}
	}
	return done
}

// unread reports whether nothing in a segment was read, although there has been time to.
func (s *shard) unread(id space.ID) bool {
	for e := range s.logs.All(id) {
		if e.Reads() > 0 {
			return false
		}
	}
	return s.global.HadTimeToBeRead(s.logs.Epoch(id))
}

// random is seeded by the hasher's secrets, so that they are the only chance there is.
func (st *Store) random() uint64 {
	var source rand.PCG
	source.Seed(st.seed.Add(st.Secrets[0]|1), 0)
	return source.Uint64()
}
