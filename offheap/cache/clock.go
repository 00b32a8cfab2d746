package cache

import (
	"math"
	"time"
)

// An instant is a time on the monotonic clock, in nanoseconds since the program started.
type instant int64

const never instant = math.MaxInt64

var started = time.Now()

func now() instant { return instant(time.Since(started)) }

// after adds a positive duration. A sum beyond the clock's 292 years is never.
func (t instant) after(d time.Duration) instant { return t + min(instant(d), never-t) }

// passed reports whether t has come. For never, it does not read the clock.
func (t instant) passed() bool { return t != never && t <= now() }
