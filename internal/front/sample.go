package front

import (
	"math"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
)

// The profile's countdown is kept in each list, in objects. The fast path stops when it reaches 0.
// A sampled object has a mark in its live byte, which sends its free to the slow path.

// count counts one allocation on the slow path, and reports whether it is to be sampled.
//
//go:norace
func (l *list) count(objectSize int) (sampled bool) {
	if l.countdown == 0 && !l.due {
		l.draw(objectSize)
	}
	if l.countdown > 0 {
		l.countdown--
		return false
	}
	l.draw(objectSize)
	return true
}

// draw starts a countdown. One that is too long for its field is cut short, and ends in another draw.
//
//go:norace
func (l *list) draw(objectSize int) {
	objects := profile.Distance(profile.Rate.Load()) / objectSize
	l.countdown, l.due = uint16(min(objects, math.MaxUint16)), objects <= math.MaxUint16
}

// markLive hands a slot to the user.
func (f *Front) markLive(slot core.Slot, size int, sampled bool) {
	slot.Mark(mem.Live)
	if sampled {
		slot.Mark(mem.Sampled)
		f.identity.Samples().Add(slot.Address(), size)
	}
}

// dropSample removes the sample of a live slot, if it has one.
func (f *Front) dropSample(span core.Span, slot core.Slot) (_ profile.Sample, had bool) {
	if span.State(slot) != mem.Sampled {
		return profile.Sample{}, false
	}
	return f.identity.Samples().Drop(slot.Address()), true
}

// RestartCountdowns drops the lists, whose countdowns were drawn at an earlier rate.
func (f *Front) RestartCountdowns() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.flush() // a closed Front has no lists
}
