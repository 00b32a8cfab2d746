package logs

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// The sealed segments that are ever due form a pairing heap, linked through their records, so that it
// takes no memory of its own. A segment's children are a list, and up leads to the sibling before it,
// or from the first to their parent. The root's own links mean nothing.

func (l *Logs) setRoot(id space.ID) {
	rank := none
	if l.root = id; id != 0 {
		rank = l.record(id).due()
	}
	l.global.heads[Due].set(l.number, rank)
}

// meld joins two heaps, either of which may be 0, and returns the root.
func (l *Logs) meld(a, b space.ID) space.ID {
	if a == 0 || b == 0 {
		return a | b
	}
	parent, child := l.record(a), l.record(b)
	if child.due() < parent.due() {
		a, b, parent, child = b, a, child, parent
	}
	child.up, child.sibling, parent.child = a, parent.child, b
	if child.sibling != 0 {
		l.record(child.sibling).up = b
	}
	return a
}

// cut takes a segment and all below it out of the heap, and returns the root of the rest.
func (l *Logs) cut(id space.ID) space.ID {
	if id == l.root {
		return 0
	}
	r := l.record(id)
	if up := l.record(r.up); up.child == id {
		up.child = r.sibling
	} else {
		up.sibling = r.sibling
	}
	if r.sibling != 0 {
		l.record(r.sibling).up = r.up
	}
	return l.root
}

// moveUp makes a sealed segment due no later than it was.
func (l *Logs) moveUp(id space.ID, grade uint8, sweepAt entry.Instant) {
	r, rest := l.record(id), l.root
	if r.due() != none {
		rest = l.cut(id)
	}
	r.grade, r.sweepAt = grade, sweepAt
	l.setRoot(l.meld(rest, id))
}

// removeFromHeap takes one segment out. Its children are melded in pairs, and then the pairs from the last back.
func (l *Logs) removeFromHeap(id space.ID) {
	rest, r := l.cut(id), l.record(id)
	var pairs, below space.ID
	for r.child != 0 {
		a, b := r.child, l.record(r.child).sibling
		if r.child = 0; b != 0 {
			r.child = l.record(b).sibling
		}
		pair := l.meld(a, b)
		l.record(pair).sibling, pairs = pairs, pair
	}
	for pairs != 0 {
		pair := pairs
		pairs = l.record(pair).sibling
		below = l.meld(below, pair)
	}
	l.setRoot(l.meld(rest, below))
}
