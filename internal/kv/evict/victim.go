package evict

import (
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv/evict/policy"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// cleanNext takes one step towards room. It merges index pages that a Load has split ahead of need, or else
// compacts or sweeps a segment that is due, or else evicts. It reports whether the caller should look for room
// again, which may be so even if it has cleaned nothing.
func (c *Cache) cleanNext(cf *config, j *job) bool {
	if c.undoPresize() {
		return true
	}
	due := func() int64 { return cf.global.logs.MaxDueRank(j.sweeps()) }
	if j.compacts() && c.cleanFirst(cf, logs.Due, due, j) {
		return true
	}
	// A store that is half empty has its room elsewhere for the moment: in other Sets' local lists, in a shard
	// that is locked, or freed since the caller looked. Only a job that is alone can be sure that it has not.
	if !j.outOfMemory && c.halfEmpty(cf) {
		if j.compacts() && c.store.Space.Spare() > 0 {
			j.addSwept(space.SegmentSize) // so that the retries end
			return true
		}
		if !j.alone {
			return false
		}
	}
	return c.evictNext(cf, j)
}

// halfEmpty must read every shard, so once the answer is no, that stands until the next tick.
func (c *Cache) halfEmpty(cf *config) bool {
	tick := cf.global.tick() + 1 // so that 0 is never
	if c.fullAt.Load() == tick {
		return false
	}
	if c.store.Weigh(index.BytesPerEntry) < cf.global.Capacity()/2 {
		return true
	}
	c.fullAt.Store(tick)
	return false
}

// evictNext evicts from the oldest segment of the queue that the policy names, or else of the other.
func (c *Cache) evictNext(cf *config, j *job) bool {
	const probation, main = logs.Order(policy.Probation), logs.Order(policy.Main)
	maxRank := [...]bound{probation: unbounded, main: unbounded}
	if j.keepsRecent() {
		maxRank[probation] = cf.global.maxOldRank // its newer segments have little but recent entries
	}
	first := probation
	if !j.restoring {
		first = logs.Order(cf.global.QueueToEvict(cf.global.queueStats()))
	} else if !j.picksAtRandom() {
		// A snapshot's entries push out what was there before they push out each other.
		for order := range maxRank {
			beforeLoad := func() int64 { return min(cf.global.beforeLoad.Load(), maxRank[order]()) }
			if c.cleanFirst(cf, logs.Order(order), beforeLoad, j) {
				return true
			}
		}
	}
	second := probation + main - first
	return j.picksAtRandom() && c.evictAtRandom(cf, policy.Queue(first), j) ||
		c.cleanFirst(cf, first, maxRank[first], j) || c.cleanFirst(cf, second, maxRank[second], j) ||
		c.cleanFirst(cf, probation, unbounded, j)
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
func (c *Cache) cleanFirst(cf *config, order logs.Order, maxRank bound, j *job) bool {
	var from int
	if j.ownShard != nil {
		from = j.ownShard.Number
	} else {
		from = int(c.random() % uint64(len(cf.shards)))
	}
	for deadline := time.Duration(0); ; runtime.Gosched() {
		passed := false
		for i := range cf.global.logs.Candidates(order, from, maxRank()) {
			if cf.shards[i].tryCleanFirst(order, maxRank, j) {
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
		return s.TryLock()
	}
	s.Lock()
	return true
}

// tryCleanFirst is cleanFirst in one shard. It takes the lock.
func (s *shard) tryCleanFirst(order logs.Order, maxRank bound, j *job) bool {
	if !s.lockFor(j) {
		return false
	}
	defer s.Unlock()
	switch id := s.Logs.First(order, maxRank()); {
	case id == 0:
		return false
	case order != logs.Due:
		s.clean(id, evict, j)
	case s.Logs.HasGarbage(id):
		s.clean(id, compact, j)
	default:
		s.clean(id, sweep, j)
	}
	return true
}

// evictAtRandom gets a job out of a long run of entries that it must keep. It tries a few segments, and takes
// one of the queue in which nothing was read, or any if the job ignores reads.
func (c *Cache) evictAtRandom(cf *config, q policy.Queue, j *job) (done bool) {
	const tries = 8
	for i := 0; i < tries && !done; i++ {
		id := c.store.Space.Random(c.random())
		owner := c.store.Space.OwnerOf(id)
		if s := &cf.shards[owner.Shard()]; owner != 0 && s.lockFor(j) {
			if s.Owns(id, space.ForLog) && s.Logs.Sealed(id) && (j.ignoresReads() || s.Logs.Queue(id) == q && s.unread(id)) {
				s.clean(id, evict, j)
				done = true
			}
			s.Unlock()
		}
	}
	return done
}

// unread reports whether nothing in a segment was read, although there has been time to.
func (s *shard) unread(id space.ID) bool {
	for e := range s.Logs.All(id) {
		if e.Reads() > 0 {
			return false
		}
	}
	return s.global.HadTimeToBeRead(s.Logs.Epoch(id))
}

// random is seeded by the hasher's secrets, so that they are the store's only source of randomness.
func (c *Cache) random() uint64 {
	var source rand.PCG
	source.Seed(c.seed.Add(c.store.Secrets[0]|1), 0)
	return source.Uint64()
}
