package logs

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// A Queue is first in, first out.
type Queue uint8

// The queues. Who needs only one uses Main.
const (
	Probation Queue = iota
	Main
)

// An Epoch is what [Global.SetEpoch] was last given. The logs only note it on each segment that joins a queue.
type Epoch uint16

// Epoch is when a segment joined its queue.
func (l *Logs) Epoch(id space.ID) Epoch { return l.record(id).epoch }

// Rank orders the queues of all shards: it is a segment's sequence number, and below that its epoch.
// Records keep the number modulo 64 TiB of segments, so one that waits even longer may wait a lap more.
func (l *Logs) Rank(id space.ID) int64 {
	r, sequence := l.record(id), l.global.sequence.Load()
	return (sequence-int64(uint32(sequence)-r.sequence))<<epochBits | int64(r.epoch)
}

const epochBits = 16

func (l *Logs) enqueue(id space.ID, q Queue) {
	r, queue := l.record(id), &l.queues[q]
	r.queue, r.sequence, r.epoch = q, uint32(l.global.sequence.Add(1)), Epoch(l.global.epoch.Load())
	r.older, r.newer, queue.newest = queue.newest, 0, id
	if r.older != 0 {
		l.record(r.older).newer = id
	} else {
		l.setOldest(q, id)
	}
	l.queued++
	l.global.lengths[q].Add(1)
}

func (l *Logs) dequeue(id space.ID) {
	r := l.record(id)
	if r.newer != 0 {
		l.record(r.newer).older = r.older
	} else {
		l.queues[r.queue].newest = r.older
	}
	if r.older != 0 {
		l.record(r.older).newer = r.newer
	} else {
		l.setOldest(r.queue, r.newer)
	}
	l.queued--
	l.global.lengths[r.queue].Add(-1)
}

// SealedBytes is the room in the segments that are no longer appended to, whether entries live there or not.
func (l *Logs) SealedBytes() int64 { return int64(l.queued) * space.SegmentSize }

func (l *Logs) setOldest(q Queue, id space.ID) {
	rank := none
	if l.queues[q].oldest = id; id != 0 {
		rank = l.Rank(id)
	}
	l.global.heads[q].set(l.number, rank)
}

// seal closes a log's open segment.
func (l *Logs) seal(q Queue, local *space.LocalList) {
	id := l.tails[q]
	l.tails[q] = 0
	l.record(id).state = claimed
	l.enqueue(id, q)
	l.Unclaim(id, local)
}

// Seal closes the open segments.
func (l *Logs) Seal(local *space.LocalList) {
	for q, id := range l.tails {
		if id != 0 {
			l.seal(Queue(q), local)
		}
	}
}

// Sealed reports whether a segment is no longer appended to.
func (l *Logs) Sealed(id space.ID) bool { return l.record(id).state != open }

// Claim keeps a segment from being freed while it is cleaned. It seals an open one.
func (l *Logs) Claim(id space.ID) {
	r := l.record(id)
	if r.state == open {
		l.tails[r.queue] = 0
		l.enqueue(id, r.queue)
	} else if r.due() != none {
		l.removeFromHeap(id)
	}
	r.state = claimed
}

// Unclaim ends a claim. If nothing in the segment lives, it goes to the local list.
func (l *Logs) Unclaim(id space.ID, local *space.LocalList) {
	r := l.record(id)
	if r.live == 0 {
		l.dequeue(id)
		local.Free(l.space.Memory, id)
		return
	}
	if r.state, r.grade = sealed, l.gradeNow(r); r.due() != none {
		l.setRoot(l.meld(l.root, id))
	}
}

// Requeue sends the segments of an entry to the end of the main queue as they are.
func (l *Logs) Requeue(e *entry.Entry, local *space.LocalList) {
	for r := e.Pieces(l.space.Memory); r.Left > 0; {
		r.Next()
		if !l.Sealed(r.ID) {
			l.seal(l.Queue(r.ID), local)
		}
		l.dequeue(r.ID)
		l.enqueue(r.ID, Main)
	}
}

// First returns the segment that is first in an Order here, if its rank is no more than maxRank, or else 0.
func (l *Logs) First(order Order, maxRank int64) space.ID {
	switch {
	case l.global.heads[order].ranks[l.number].Load() > min(maxRank, AnyRank):
		return 0
	case order == Due:
		return l.root
	}
	return l.queues[order].oldest
}
