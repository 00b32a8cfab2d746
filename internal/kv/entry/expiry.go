package entry

import (
	"math"
	"time"
)

// An Instant is a time on the monotonic clock, in nanoseconds since the program started. It is
// negative in a testing/synctest bubble, whose clock starts in the year 2000.
type Instant int64

// Never is the expiry of an entry without a TTL.
const Never Instant = math.MaxInt64

var started = time.Now()

// Now reads the clock.
func Now() Instant { return Instant(time.Since(started)) }

// ExpiryIn is the expiry for a TTL. 0 is no TTL.
func ExpiryIn(ttl time.Duration) Instant {
	if ttl == 0 {
		return Never
	}
	return Now().Add(ttl)
}

// Add adds a duration. A sum beyond the clock's 292 years is Never.
func (t Instant) Add(d time.Duration) Instant { return t + min(Instant(d), Never-max(t, 0)) }

// Passed reports whether t has come. For Never, it does not read the clock.
func (t Instant) Passed() bool { return t != Never && t <= Now() }

// Time is t for users. Never is the zero Time.
func (t Instant) Time() time.Time {
	if t == Never {
		return time.Time{}
	}
	return origin().Add(time.Duration(t))
}

// ExpiryAt undoes Time.
func ExpiryAt(t time.Time) Instant {
	if t.IsZero() {
		return Never
	}
	return Instant(t.Sub(origin()))
}

// origin is Instant 0. Its wall time follows the wall clock when that is set, or runs on through a
// suspend, but ignores the jitter between the two readings: so a deadline comes back as it went in.
func origin() time.Time {
	now := time.Now()
	elapsed := now.Sub(started)
	if skew := now.Round(0).Sub(started) - elapsed; skew.Abs() < 100*time.Millisecond {
		return started
	}
	return now.Add(-elapsed)
}
