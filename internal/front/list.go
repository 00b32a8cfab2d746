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

	// Adjacent cache lines are fetched in pairs, so each list has a pair to itself.
	isolation = 128
)

// A list is a stack of slots that are neither available nor live.
//
//	0 <= n <= len(slots)
//	1 <= batch <= max(1, len(slots)/2)
//
// The race detector cannot see that pinning orders a list's users, so its methods are hidden from
// it. They avoid copy and append, which report to it from inside the runtime.
type list struct {
	n          int64
	slots      []core.Slot
	batch      int // how many slots the next refill fetches
	objectSize int
	_          [isolation - 48]byte
}

const _ = -(unsafe.Sizeof(list{}) - isolation) // compiles only if a list is exactly that long

func newList(objectSize int) *list {
	const perLine = isolation / int(unsafe.Sizeof(core.Slot{}))
	length := min(max(maxListBytes/objectSize, 1), maxListLength)
	return &list{slots: make([]core.Slot, length, max(length, perLine)), batch: 1, objectSize: objectSize}
}

//go:norace
func (l *list) hasRoom() bool { return uint(l.n) < uint(len(l.slots)) }

//go:norace
func (l *list) push(slot core.Slot) {
	l.slots[l.n] = slot
	l.n++
}

//go:norace
func (l *list) pop() core.Slot {
	l.n--
	return l.slots[l.n]
}

//go:norace
func (l *list) half() int { return max(len(l.slots)/2, 1) }

// nextBatch is the slow start: a class that is hardly used takes hardly any memory.
//
//go:norace
func (l *list) nextBatch() int {
	batch := l.batch
	l.batch = min(2*batch, l.half())
	return batch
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
	l.n -= int64(len(out))
	return out
}
