// Package realtime is a clock and a timer that a testing/synctest bubble does not fake. An allocator
// may be made on one side of a bubble and used on the other, and its memory is real on both.
package realtime

import (
	"runtime"
	"time"
	_ "unsafe" // for linkname
)

// Now reads the system's monotonic clock.
func Now() time.Duration { return time.Duration(nanotime()) }

// After calls f on a goroutine of its own, outside any bubble, once d has passed. No goroutine runs
// meanwhile. In a bubble it costs a garbage collection, so the caller should hold no lock.
func After(d time.Duration, f func()) {
	if !inBubble() {
		time.AfterFunc(d, f)
		return
	}
	// A timer or goroutine that starts in a bubble belongs to it. Cleanups do not.
	runtime.AddCleanup(new(*byte), func(f func()) { time.AfterFunc(d, f) }, f)
	runtime.GC()
}

var startTime, startNow = time.Now(), Now()

// inBubble reports whether package time disagrees with the system. A bubble's clock is years off.
func inBubble() bool { return (time.Since(startTime) - (Now() - startNow)).Abs() > time.Minute }

// The runtime promises to keep this for packages outside it; see go.dev/issue/67401.
//
//go:linkname nanotime runtime.nanotime
func nanotime() int64
