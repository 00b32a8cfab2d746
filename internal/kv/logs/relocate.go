package logs

import "github.com/arena/arena/internal/kv/space"

// Relocate copies a segment to one from the local list, which takes its place in the log. The list gets the old one,
// and the caller points the index to the entries that start in the new. Unlike a cleaning it copies no other part of
// a long entry.
func (l *Logs) Relocate(from space.ID, local *space.LocalList) (to space.ID) {
	m, old := l.space.Memory, l.record(from)
	to = local.Pop(m)
	if old.spillID != 0 {
		l.record(l.previous(from)).Next = to
	}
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

	if r.state == open {
		l.tails[r.queue] = to
	} else {
		l.link(r.queue, r.older, to)
		l.link(r.queue, to, r.newer)
	}
	if due {
		l.setRoot(l.meld(l.root, to))
	}
	return to
}

// previous is the segment from which an entry runs into this one. That is the one before it in its queue, unless
// Requeue has parted the two, which happens only at an entry's first segment and at its last.
func (l *Logs) previous(id space.ID) space.ID {
	r := l.record(id)
	if r.state != open && r.older != 0 && l.record(r.older).Next == id && l.record(r.older).spill() == r.spill() {
		return r.older
	}
	previous := r.spillID
	for l.record(previous).Next != id {
		previous = l.record(previous).Next
	}
	return previous
}

// link makes two segments neighbours in a queue. 0 is its start, or its end.
func (l *Logs) link(q Queue, older, newer space.ID) {
	if older != 0 {
		l.record(older).newer = newer
	} else {
		l.queues[q].oldest = newer
	}
	if newer != 0 {
		l.record(newer).older = older
	} else {
		l.queues[q].newest = older
	}
}
