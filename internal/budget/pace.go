package budget

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	// garbageRoom is how far above its live heap Go's next collection is kept. Left alone, Go collects a nearly empty
	// heap after every 4 MiB.
	garbageRoom = 64 << 20

	defaultPercent = 100
	maxPercent     = 1600 // Go's smallest heap grows with the percentage, and at this one it is garbageRoom
)

// A pacer keeps collections rare by setting the collector's percentage. No fixed one would do: at 1600, a collection
// that meets a passing 100 MiB puts the next at 1.7 GiB. Nor would a ballast, which counts against the memory limit.
//
// Only the background goroutine uses it.
type pacer struct {
	off     bool // GOGC is set
	applied int  // the runtime has this percentage, unless the program has set its own
}

func newPacer() *pacer { return &pacer{off: os.Getenv("GOGC") != "", applied: defaultPercent} }

// percentFor gives garbageRoom to a program with so many bytes of live objects, stacks and globals.
func percentFor(scanned int64) int {
	return int(min(max(100*garbageRoom/max(scanned, 1), defaultPercent), maxPercent))
}

// set changes the percentage, which was just read as current, unless that is the program's own. A program that turns
// the collector off for a while, and then puts back what it found, is thus paced again.
func (p *pacer) set(current, percent int) {
	if p.off || current != p.applied || current == percent {
		return
	}
	displaced := debug.SetGCPercent(percent)
	if displaced == current {
		p.applied = percent
	}
	for displaced != current { // the program has set one since the reading, so that goes back
		current, percent = percent, displaced
		displaced = debug.SetGCPercent(percent)
	}
}

// nextCollection returns a channel that is closed soon after that. In one period a busy program may collect twenty times.
func nextCollection() <-chan struct{} {
	collected := make(chan struct{})
	runtime.AddCleanup(new(*byte), func(c chan struct{}) { close(c) }, collected)
	return collected
}
