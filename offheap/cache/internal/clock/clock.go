// Package clock is the time by which entries expire.
package clock

import (
	"math"
	"time"
)

// An Instant is a time on the monotonic clock, in nanoseconds since the program started.
type Instant int64

const Never Instant = math.MaxInt64

var started = time.Now()

func Now() Instant { return Instant(time.Since(started)) }

// After adds a positive duration. A sum beyond the clock's 292 years is never.
func (t Instant) After(d time.Duration) Instant { return t + min(Instant(d), Never-t) }

// Passed reports whether t has come. For never, it does not read the clock.
func (t Instant) Passed() bool { return t != Never && t <= Now() }
