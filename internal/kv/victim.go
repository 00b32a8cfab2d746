package kv

import (
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// cleanNext takes one step towards room. It merges index pages that a Load has split ahead of need, or else
// compacts or sweeps a segment that is due, or else evicts. It reports whether the caller should look for room
// again, which may be so even if it has cleaned nothing.
func (st *Store) cleanNext(l *layout, j *job) bool {
	if st.undoPresize() {
		return true
	}
	due := func() int64 { return l.global.MaxDueRank(j.sweeps()) }
	if j.compacts() && st.cleanFirst(l, logs.Due, due, j) {
		return true
	}
	// A store that is half empty has its room elsewhere for the moment: in other Sets' local lists, in a shard
	// that is locked, or freed since the caller looked. Only a job that is alone can be sure that it has not.
	if !j.outOfMemory && st.halfEmpty(l) {
		if j.compacts() && st.space.Spare() > 0 {
			j.addSwept(space.SegmentSize) // so that the retries end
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
	if l.weigh(index.BytesPerEntry) < l.global.Capacity()/2 {
		return true
	}
	st.fullAt.Store(tick)
	return false
}

// evictNext evicts from the oldest segment of the queue that the policy names, or else of the other.
func (st *Store) evictNext(l *layout, j *job) bool {
	const probation, main = logs.Order(policy.Probation), logs.Order(policy.Main)
	maxRank := [...]bound{probation: unbounded, main: unbounded}
	if j.keepsRecent() {
		maxRank[probation] = l.global.MaxOldRank // its newer segments have little but recent entries
	}
	first := probation
	if !j.restoring {
		first = logs.Order(l.global.QueueToEvict(l.global.QueueStats()))
	} else if !j.picksAtRandom() {
		// A snapshot's entries push out what was there before they push out each other.
		for order := range maxRank {
			beforeLoad := func() int64 { return min(l.global.MaxRankBeforeLoad(), maxRank[order]()) }
			if st.cleanFirst(l, logs.Order(order), beforeLoad, j) {
				return true
			}
		}
	}
	second := probation + main - first
	return j.picksAtRandom() && st.evictAtRandom(l, policy.Queue(first), j) ||
		st.cleanFirst(l, first, maxRank[first], j) || st.cleanFirst(l, second, maxRank[second], j) ||
		st.cleanFirst(l, probation, unbounded, j)
}

// A bound gives the highest rank that may be cleaned. It is asked again after each wait, in which other Sets
// may have turned a whole queue over: to go by an old answer would pass that queue by, and evict from the other.
type bound func() int64

func unbounded() int64 { return logs.AnyRank }

// maxWait is how long a Set waits when every shard with a segment in one Order is locked, before it turns to
// the next Order. Cleaning a segment takes less, and copying a large value more.
const maxWait = 100 * time.Microsecond

// cleanFirst cleans a segment that is first in an Order, if its rank is no more than maxRank, and reports
// whether it did. It ends by maxWait.
func (st *Store) cleanFirst(l *layout, order logs.Order, maxRank bound, j *job) bool {
	var from int
	if j.ownShard != nil {
		from = j.ownShard.number
	} else {
		from = int(st.random() % uint64(len(l.shards)))
	}
	for deadline := time.Duration(0); ; runtime.Gosched() {
		passed := false
		for i := range l.global.Candidates(order, from, maxRank()) {
			if l.shards[i].tryCleanFirst(order, maxRank, j) {
				return true
			}
			passed = true
		}
		if !passed {
			return false
		}
		if now := sys.Now(); deadline == 0 { // time.Now would stand still in a testing/synctest bubble
			deadline = now + maxWait
		} else if now > deadline {
			return false
		}
	}
}

// lockFor takes the lock, but skips a shard that is locked if the job has another that it waits for.
func (s *shard) lockFor(j *job) bool {
	if j.ownShard != nil && j.ownShard != s {
		return s.mu.TryLock()
	}
	s.mu.Lock()
	return true
}

// tryCleanFirst is cleanFirst in one shard. It takes the lock.
func (s *shard) tryCleanFirst(order logs.Order, maxRank bound, j *job) bool {
	if !s.lockFor(j) {
		return false
	}
	defer s.mu.Unlock()
	switch id := s.logs.First(order, maxRank()); {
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
// one of the queue in which nothing was read, or any if the job ignores reads.
func (st *Store) evictAtRandom(l *layout, q policy.Queue, j *job) (done bool) {
	const tries = 8
	for i := 0; i < tries && !done; i++ {
		id := st.space.Random(st.random())
		owner := st.space.OwnerOf(id)
		if s := &l.shards[owner.Shard()]; owner != 0 && s.lockFor(j) {
			if s.owns(id, space.ForLog) && s.logs.Sealed(id) && (j.ignoresReads() || s.logs.Queue(id) == q && s.unread(id)) {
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

// random is seeded by the hasher's secrets, so that they are the store's only source of randomness.
func (st *Store) random() uint64 {
	var source rand.PCG
	source.Seed(st.seed.Add(st.Secrets[0]|1), 0)
	return source.Uint64()
}
