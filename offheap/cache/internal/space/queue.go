package space

import (
	"cmp"
	"math/rand/v2"

	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/policy"
)

// A segment is compacted once that frees a byte for every 7 that it copies. Garbage that is spread
// thinner than that waits for its queue.
const CompactionGrades = 8

// DueNow works out what the segment's due should be.
func (seg *Record) DueNow() clock.Instant {
	garbage, total := uint64(seg.Garbage), uint64(seg.Garbage)+uint64(seg.Weight)
	if garbage > 0 && CompactionGrades*garbage >= total {
		return -clock.Instant(CompactionGrades * garbage / total)
	}
	return seg.SweepAt
}

// Enqueue adds a segment that its shard has sealed.
func (sp *Space) Enqueue(id ID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.Queues[sp.Record(id).Queue].push(sp.Memory, id)
	sp.settle(id)
}

// settle makes a segment in a queue wait for its turn, or frees it if nothing in it lives. The caller
// also holds the shard's lock.
func (sp *Space) settle(id ID) {
	seg := sp.Record(id)
	if seg.Live == 0 {
		sp.dequeue(id, nil)
		return
	}
	seg.State, seg.Due = Queued, seg.DueNow()
	sp.Soonest.lower(id.Extent(), seg.Due)
}

func (sp *Space) dequeue(id ID, stock *List) {
	sp.withdraw(id)
	sp.Queues[sp.Record(id).Queue].remove(sp.Memory, id)
	sp.recycle(id, stock)
}

// ToMain moves a sealed segment to the end of the main queue. The caller holds the shard's lock.
func (sp *Space) ToMain(id ID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	seg := sp.Record(id)
	sp.Queues[seg.Queue].remove(sp.Memory, id)
	seg.Queue = policy.Main
	sp.Queues[policy.Main].push(sp.Memory, id)
}

// Update takes note that a sealed segment is empty or due sooner. An empty one goes to stock, if that
// is not nil. A claimed one is left to its cleaner.
func (sp *Space) Update(id ID, stock *List) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	switch seg := sp.Record(id); {
	case seg.State == claimed:
		seg.Due = seg.DueNow()
	case seg.Live == 0:
		sp.dequeue(id, stock)
	default:
		sp.settle(id)
	}
}

// A victim is the segment to clean next. Its id is 0 if every segment is claimed or in use.
type victim struct {
	ID      ID
	How     policy.Treatment
	Shard   uint8
	Claimed bool
}

// Pick chooses a victim, and claims it if it belongs to the shard that the caller has locked, if any.
// So a segment is only ever claimed under its shard's lock. The same dice give the same random choice.
func (sp *Space) Pick(by policy.Order, dice uint64, locked int) victim {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	v := victim{ID: sp.oldest(), How: policy.EvictAll}
	if by != policy.OldestOnly && v.ID != 0 {
		v.ID, v.How = sp.better(v.ID, by, dice)
	}
	if v.ID != 0 {
		v.Shard = sp.Record(v.ID).Shard
		if v.Claimed = locked == int(v.Shard); v.Claimed {
			sp.withdraw(v.ID)
		}
	}
	return v
}

// Claim claims a given segment if it is queued. The caller holds its shard's lock.
func (sp *Space) Claim(id ID) bool {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if sp.Record(id).State != Queued {
		return false
	}
	sp.withdraw(id)
	return true
}

// Unclaim ends a cleaning. The caller holds the shard's lock.
func (sp *Space) Unclaim(id ID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.settle(id)
}

// better looks for a segment that frees room without evicting: the one with the most garbage, or else
// the one whose entries expired first. Failing that, it evicts from the queue of the oldest.
func (sp *Space) better(oldest ID, by policy.Order, dice uint64) (ID, policy.Treatment) {
	number, due := sp.Soonest.winner()
	if !due.Passed() {
		if by == policy.AtRandom {
			q := sp.Record(oldest).Queue
			return cmp.Or(sp.random(dice, func(seg *Record) bool { return seg.Queue == q }), oldest), policy.EvictCold
		}
		return oldest, policy.EvictCold
	}
	id, _ := sp.SoonestIn(number)
	if due < 0 {
		return id, policy.Compact
	}
	if by == policy.AtRandom { // the first to expire may all have had their TTLs renewed
		id = cmp.Or(sp.random(dice, func(seg *Record) bool { return seg.Due.Passed() }), id)
	}
	return id, policy.Sweep
}

func (sp *Space) SoonestIn(number int) (best ID, due clock.Instant) {
	due = clock.Never
	for i := range int(sp.Extents[number].segments) {
		id := ID(number*segmentsPerExtent + i)
		if seg := sp.Record(id); seg.State == Queued && seg.Due < due {
			best, due = id, seg.Due
		}
	}
	return best, due
}

// withdraw claims a segment, which takes it out of the tournament.
func (sp *Space) withdraw(id ID) {
	seg := sp.Record(id)
	competed := seg.State == Queued && seg.Due != clock.Never
	seg.State = claimed
	if competed && seg.Due == sp.Soonest.Get(id.Extent()) {
		_, due := sp.SoonestIn(id.Extent())
		sp.Soonest.set(id.Extent(), due)
	}
}

func (sp *Space) oldest() ID {
	first := policy.NextQueue(sp.Queues[policy.Probation].N, sp.Queues[policy.Main].N)
	for _, q := range [...]policy.Queue{first, 1 - first} {
		for id := sp.Queues[q].First; id != 0; id = sp.Record(id).Next {
			if sp.Record(id).State == Queued {
				return id
			}
		}
	}
	return 0
}

// random returns a queued segment that suits, or 0 if it finds none.
func (sp *Space) random(dice uint64, suits func(*Record) bool) ID {
	var source rand.PCG
	source.Seed(dice, 0)
	numbers := min(len(sp.Extents), sp.Held/segmentsPerExtent+shortExtents) // low numbers are used first
	for range 8 * policy.ProbationShare {
		id := ID(source.Uint64() % uint64(numbers*segmentsPerExtent))
		if id%segmentsPerExtent >= ID(sp.Extents[id.Extent()].segments) {
			continue
		}
		if seg := sp.Record(id); seg.State == Queued && suits(seg) {
			return id
		}
	}
	return 0
}
