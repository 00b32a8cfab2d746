package logs

import (
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/space"
)

// Relocate copies a segment to one from the local list, which takes its place in the log. The list gets the old one,
// and the caller points the index to the entries that start in the new. Unlike a cleaning it copies no other part of
// a long entry.
//
// It is for a map, whose segments all stay in one queue in the order in which they were written.
func (l *Logs) Relocate(from space.ID, local *space.LocalList) (to space.ID) {
	m, old, queue := l.space.Memory, l.record(from), &l.queues[policy.Main]
	to = local.Pop(m)
	for e := range l.All(from) {
		if e.At.Segment() == from && !e.Whole() {
			pieces := e.Pieces(m)
			for pieces.Next(); pieces.Left > 0; {
				pieces.Next()
				l.record(pieces.ID).spillID = to
			}
		}
	}
	due := old.state == sealed && old.due() != none
	if due {
		l.removeFromHeap(from)
	}
	r := l.record(to)
	copy(m.Bytes(to.At(0), int(old.end)), m.Bytes(from.At(0), int(old.end)))
	r.Next, r.contents = old.Next, old.contents
	r.Own(space.ForLog + space.Owner(l.number))
	local.Free(m, from)

	previous := queue.newest
	if r.state == open {
		l.tails[policy.Main] = to
	} else {
		previous = r.older
		l.link(r.older, to)
		l.link(to, r.newer)
	}
	if r.spillID != 0 {
		l.record(previous).Next = to
	}
	if due {
		l.setRoot(l.meld(l.root, to))
	}
	return to
}

// link makes two segments neighbours in the main queue. 0 is its start, or its end.
func (l *Logs) link(older, newer space.ID) {
	if older != 0 {
		l.record(older).newer = newer
	} else {
		l.queues[policy.Main].oldest = newer
	}
	if newer != 0 {
		l.record(newer).older = older
	} else {
		l.queues[policy.Main].newest = older
	}
}
