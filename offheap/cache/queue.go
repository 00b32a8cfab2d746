package cache

import (
	"cmp"
	"math/rand/v2"
)

// S3-FIFO keeps a tenth of the cache for entries on probation.
const probationShare = 10

// An order says how the next segment to clean is chosen.
type order uint8

const (
	oldestFirst order = iota // after any that is due
	atRandom                 // after any that is due
	oldestOnly
)

// enqueue adds a segment that its shard has sealed.
func (sp *space) enqueue(id segmentID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.queues[sp.record(id).queue].push(sp.memory, id)
	sp.settle(id)
}

// settle makes a segment in a queue wait for its turn, or frees it if nothing in it lives. The caller
// also holds the shard's lock.
func (sp *space) settle(id segmentID) {
	seg := sp.record(id)
	if seg.live == 0 {
		sp.dequeue(id, nil)
		return
	}
	seg.state, seg.due = queued, seg.dueNow()
	sp.soonest.lower(id.extent(), seg.due)
}

func (sp *space) dequeue(id segmentID, stock *segmentList) {
	sp.withdraw(id)
	sp.queues[sp.record(id).queue].remove(sp.memory, id)
	sp.recycle(id, stock)
}

// toMain moves a sealed segment to the end of the main queue. The caller holds the shard's lock.
func (sp *space) toMain(id segmentID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	seg := sp.record(id)
	sp.queues[seg.queue].remove(sp.memory, id)
	seg.queue = main
	sp.queues[main].push(sp.memory, id)
}

// update takes note that a sealed segment is empty or due sooner. An empty one goes to stock, if that
// is not nil. A claimed one is left to its cleaner.
func (sp *space) update(id segmentID, stock *segmentList) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	switch seg := sp.record(id); {
	case seg.state == claimed:
		seg.due = seg.dueNow()
	case seg.live == 0:
		sp.dequeue(id, stock)
	default:
		sp.settle(id)
	}
}

// A victim is the segment to clean next. Its id is 0 if every segment is claimed or in use.
type victim struct {
	id      segmentID
	how     treatment
	shard   uint8
	claimed bool
}

// pick chooses a victim, and claims it if it belongs to the shard that the caller has locked, if any.
// So a segment is only ever claimed under its shard's lock. The same dice give the same random choice.
func (sp *space) pick(by order, dice uint64, locked *shard) victim {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	v := victim{id: sp.oldest(), how: evictAll}
	if by != oldestOnly && v.id != 0 {
		v.id, v.how = sp.better(v.id, by, dice)
	}
	if v.id != 0 {
		v.shard = sp.record(v.id).shard
		if v.claimed = locked != nil && locked.number == v.shard; v.claimed {
			sp.withdraw(v.id)
		}
	}
	return v
}

// claim claims a given segment if it is queued. The caller holds its shard's lock.
func (sp *space) claim(id segmentID) bool {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if sp.record(id).state != queued {
		return false
	}
	sp.withdraw(id)
	return true
}

// unclaim ends a cleaning. The caller holds the shard's lock.
func (sp *space) unclaim(id segmentID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.settle(id)
}

// better looks for a segment that frees room without evicting: the one with the most garbage, or else
// the one whose entries expired first. Failing that, it evicts from the queue of the oldest.
func (sp *space) better(oldest segmentID, by order, dice uint64) (segmentID, treatment) {
	number, due := sp.soonest.winner()
	if !due.passed() {
		if by == atRandom {
			q := sp.record(oldest).queue
			return cmp.Or(sp.random(dice, func(seg *segment) bool { return seg.queue == q }), oldest), evictCold
		}
		return oldest, evictCold
	}
	id, _ := sp.soonestIn(number)
	if due < 0 {
		return id, compact
	}
	if by == atRandom { // the first to expire may all have had their TTLs renewed
		id = cmp.Or(sp.random(dice, func(seg *segment) bool { return seg.due.passed() }), id)
	}
	return id, sweep
}

func (sp *space) soonestIn(number int) (best segmentID, due instant) {
	due = never
	for i := range int(sp.extents[number].segments) {
		id := segmentID(number*segmentsPerExtent + i)
		if seg := sp.record(id); seg.state == queued && seg.due < due {
			best, due = id, seg.due
		}
	}
	return best, due
}

// withdraw claims a segment, which takes it out of the tournament.
func (sp *space) withdraw(id segmentID) {
	seg := sp.record(id)
	competed := seg.state == queued && seg.due != never
	seg.state = claimed
	if competed && seg.due == sp.soonest.get(id.extent()) {
		_, due := sp.soonestIn(id.extent())
		sp.soonest.set(id.extent(), due)
	}
}

func (sp *space) oldest() segmentID {
	first := main
	if probationShare*sp.queues[probation].n > sp.queues[probation].n+sp.queues[main].n {
		first = probation
	}
	for _, q := range [...]queueID{first, 1 - first} {
		for id := sp.queues[q].first; id != 0; id = sp.record(id).next {
			if sp.record(id).state == queued {
				return id
			}
		}
	}
	return 0
}

// random returns a queued segment that suits, or 0 if it finds none.
func (sp *space) random(dice uint64, suits func(*segment) bool) segmentID {
	var source rand.PCG
	source.Seed(dice, 0)
	numbers := min(len(sp.extents), sp.held/segmentsPerExtent+shortExtents) // low numbers are used first
	for range 8 * probationShare {
		id := segmentID(source.Uint64() % uint64(numbers*segmentsPerExtent))
		if id%segmentsPerExtent >= segmentID(sp.extents[id.extent()].segments) {
			continue
		}
		if seg := sp.record(id); seg.state == queued && suits(seg) {
			return id
		}
	}
	return 0
}
