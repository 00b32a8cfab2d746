package sys

import (
	"runtime"
	"sync"
	"time"
	_ "unsafe" // for linkname
)

// A testing/synctest bubble does not fake this clock and timer. An allocator may be made on one side of a
// bubble and used on the other, and its memory is real on both.

// Now reads the system's monotonic clock.
func Now() time.Duration { return time.Duration(nanotime()) }

// After is [Timer.After] for a call that is never cancelled.
func After(d time.Duration, f func()) { new(Timer).After(d, f) }

// A Timer has one call pending at most. The zero value has none.
type Timer struct {
	mu      sync.Mutex
	pending *time.Timer
	closed  bool
}

// After calls f on a goroutine of its own, outside any bubble, once d has passed. No goroutine runs
// meanwhile. In a bubble it costs a garbage collection, so the caller should hold no lock.
func (t *Timer) After(d time.Duration, f func()) {
	if !inBubble() {
		t.start(d, f)
		return
	}
	// A timer or goroutine that starts in a bubble belongs to it. Cleanups do not.
	runtime.AddCleanup(new(*byte), func(t *Timer) { t.start(d, f) }, t)
	runtime.GC()
}

func (t *Timer) start(d time.Duration, f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.closed {
		t.pending = time.AfterFunc(d, f)
	}
}

// Close cancels the pending call and any later one. It does not wait for one that has begun.
func (t *Timer) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed = true; t.pending != nil {
		t.pending.Stop()
	}
}

var startTime, startNow = time.Now(), Now()

// inBubble reports whether package time disagrees with the system. A bubble's clock is years off.
func inBubble() bool { return (time.Since(startTime) - (Now() - startNow)).Abs() > time.Minute }

// The runtime promises to keep this for packages outside it; see go.dev/issue/67401.
//
//go:linkname nanotime runtime.nanotime
func nanotime() int64
