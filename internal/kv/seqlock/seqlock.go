// Package seqlock lets readers go without a lock, and tells them afterwards whether they may trust
// what they read. Writers exclude each other by other means.
//
//	writer                          reader
//	W1  n++, which makes it odd     R1  g := n
//	W2  fence: stores stay after    R2  plain loads
//	W3  plain stores                R3  fence: loads stay before
//	W4  n++                         R4  valid if n == g, and g is even
//
// The argument, which on amd64 is just the order of the program:
//
//   - A reader misses no finished write. W4 is a release and R1 an acquire (LDADDAL or STLXR, and
//     LDAR, on arm64), so if R1 reads what W4 wrote, R2 sees all of that W3.
//   - A reader notices every write that it saw a part of. If a load in R2 returns a store of W3, then
//     W1, W2 (DMB ISHST), that store, that load, R3 (DMB ISHLD) and R4 are ordered, since arm64 is
//     multi-copy atomic. So R4 reads W1's count or a later one. Neither fence is spare: an acquire
//     does not hold earlier loads back, nor does a release hold later stores.
//   - Memory that W3 unlinks may be written afterwards by anyone. It reaches them through a lock or
//     in the writer's own later code, so those stores are after W2 as well.
//   - The compiler moves no load or store across an atomic operation, or a call to assembly.
//   - The stores of sys.Stream keep no order, even on amd64, so it puts a fence on each side of them.
//
// The race detector sees W4 and R1, so to it a write happens before the read that returns it.
package seqlock

import "sync/atomic"

// Counter is odd while a writer is at work. At a write each nanosecond it lasts for centuries.
type Counter struct{ n atomic.Uint64 }

// Begin comes before a change to anything that readers can reach.
func (c *Counter) Begin() {
	increment(&c.n)
	storeFence()
}

// End comes after it.
func (c *Counter) End() { increment(&c.n) }

// A Guard is one reader's attempt.
type Guard struct {
	counter *Counter
	n       uint64
}

// Locked always holds. It is for the holder of the writers' lock.
var Locked = Guard{counter: &Counter{}}

// Read starts an attempt. One that starts during a write never holds.
func (c *Counter) Read() Guard { return Guard{c, c.n.Load() &^ 1} }

// Holds reports whether all that was read since Read was true at one time, which is now. Until it has
// said so, an address or a length may be garbage, and must not be followed.
func (g Guard) Holds() bool {
	loadFence()
	return g.counter.n.Load() == g.n
}
