package front

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
)

const (
	// A list holds up to 64 KiB or 128 objects, whichever is less, but at least one object.
	maxListBytes  = 64 << 10
	maxListLength = 128
	// Half a list moves at a time, which leaves it equally far from empty and from full.
	maxBatch = maxListLength / 2

	// Adjacent cache lines are fetched in pairs, so no two processors write to one pair.
	isolation = 128
)

// A list is a stack of slots that are neither available nor live. The zero list is both empty and
// full, which sends its first user to the slow path.
//
//	0 <= n <= len(slots)
//	batch <= max(1, len(slots)/2)
//
// The race detector cannot see that pinning orders a list's users, so its methods are hidden from
// it. They avoid copy and append, which report to it from inside the runtime.
type list struct {
	n         uint32
	countdown uint16 // how many more the fast path may pop; see sample.go
	due       bool   // the one after those is sampled
	batch     uint8  // how many slots the last refill asked for
	slots     []core.Slot
}

const _ = -(isolation % unsafe.Sizeof(list{})) // compiles only if lists tile a pair of lines

// isolated makes a slice that shares its cache lines with nothing. The size of T is a power of two.
func isolated[T any](length int) []T {
	var element T
	return make([]T, length, roundUp(length, isolation/int(unsafe.Sizeof(element))))
}

func listLength(objectSize int) int { return min(max(maxListBytes/objectSize, 1), maxListLength) }

//go:norace
func (l *list) ready() bool { return l.slots != nil }

//go:norace
func (l *list) setSlots(slots []core.Slot) { l.slots = slots }

//go:norace
func (l *list) hasRoom() bool { return uint(l.n) < uint(len(l.slots)) }

// hasSlot is n > 0, put so that pop needs no bounds check.
//
//go:norace
func (l *list) hasSlot() bool { return uint(l.n-1) < uint(len(l.slots)) }

//go:norace
func (l *list) push(slot core.Slot) {
	n := l.n
	l.slots[n] = slot
	l.n = n + 1
}

//go:norace
func (l *list) pop() core.Slot {
	n := l.n - 1
	slot := l.slots[n]
	l.n = n
	return slot
}

//go:norace
func (l *list) half() int { return max(len(l.slots)/2, 1) }

// nextBatch is the slow start: a class that is hardly used takes hardly any memory.
//
//go:norace
func (l *list) nextBatch() int {
	l.batch = min(max(2*l.batch, 1), uint8(l.half()))
	return int(l.batch)
}

// fill pushes as many slots as fit, so that the first is popped first, and returns the others.
//
//go:norace
func (l *list) fill(slots []core.Slot) []core.Slot {
	n := min(len(slots), len(l.slots)-int(l.n))
	for i := n - 1; i >= 0; i-- {
		l.push(slots[i])
	}
	return slots[n:]
}

// drain moves the oldest slots to out, as many as it has room for, and returns them.
//
//go:norace
func (l *list) drain(out []core.Slot) []core.Slot {
	out = out[:min(len(out), int(l.n))]
	for i, slot := range l.slots[:l.n] {
		if i < len(out) {
			out[i] = slot
		} else {
			l.slots[i-len(out)] = slot
		}
	}
	l.n -= uint32(len(out))
	return out
}
