package logs

import (
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// Epoch is when a segment joined its queue.
func (l *Logs) Epoch(id space.ID) policy.Epoch { return l.record(id).epoch }

// key orders the queues of all shards: it is a segment's turn, and below that its epoch for the Census.
// Records keep the turn modulo 64 TiB of segments, so one that waits even longer may wait a lap more.
func (l *Logs) key(id space.ID) int64 {
	r, turns := l.record(id), l.board.turns.Load()
	return (turns-int64(uint32(turns)-r.turn))<<epochBits | int64(r.epoch)
}

const epochBits = 16

// lastKey is the highest key of a turn.
func lastKey(turn int64) int64 { return (turn+1)<<epochBits - 1 }

func (l *Logs) enqueue(id space.ID, q policy.Queue) {
	r, queue := l.record(id), &l.queues[q]
	r.queue, r.turn, r.epoch = q, uint32(l.board.turns.Add(1)), l.board.Now()
	r.older, r.newer, queue.newest = queue.newest, 0, id
	if r.older != 0 {
		l.record(r.older).newer = id
	} else {
		l.setOldest(q, id)
	}
	l.board.lengths[q].Add(1)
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
	l.board.lengths[r.queue].Add(-1)
}

func (l *Logs) setOldest(q policy.Queue, id space.ID) {
	key := none
	if l.queues[q].oldest = id; id != 0 {
		key = l.key(id)
	}
	l.board.rankings[q].set(l.number, key)
}

// seal closes a log's open segment.
func (l *Logs) seal(q policy.Queue, hand *space.Hand) {
	id := l.tails[q]
	l.tails[q] = 0
	l.record(id).state = claimed
	l.enqueue(id, q)
	l.Release(id, hand)
}

// Seal closes the open segments.
func (l *Logs) Seal(hand *space.Hand) {
	for q, id := range l.tails {
		if id != 0 {
			l.seal(policy.Queue(q), hand)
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
		l.unlist(id)
	}
	r.state = claimed
}

// Release ends a claim. If nothing in the segment lives, it goes to the hand.
func (l *Logs) Release(id space.ID, hand *space.Hand) {
	r := l.record(id)
	if r.live == 0 {
		l.dequeue(id)
		hand.Free(l.space.Memory, id)
		return
	}
	if r.state, r.grade = sealed, r.gradeNow(); r.due() != none {
		l.setRoot(l.meld(l.root, id))
	}
}

// Requeue sends the segments of an entry to the end of the main queue as they are.
func (l *Logs) Requeue(e *entry.Entry, hand *space.Hand) {
	for r := e.Pieces(l.space.Memory); r.Left > 0; {
		r.Next()
		if !l.Sealed(r.ID) {
			l.seal(l.Queue(r.ID), hand)
		}
		l.dequeue(r.ID)
		l.enqueue(r.ID, policy.Main)
	}
}

// First returns the segment that is first in a line here, if its key is no more than most, or else 0.
func (l *Logs) First(line Line, most int64) space.ID {
	switch {
	case l.board.rankings[line].keys[l.number].Load() > min(most, Any):
		return 0
	case line == Due:
		return l.root
	}
	return l.queues[line].oldest
}
