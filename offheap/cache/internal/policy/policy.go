// Package policy decides what is admitted, kept and evicted: numbers in, decisions out. It has no
// lock and knows no address.
package policy

import "sync/atomic"

// A Queue is one of the two that entries wait in, first in, first out.
type Queue uint8

// The queues.
const (
	Probation Queue = iota
	Main
)

// A Census is what the policy is told of the queues, in bytes.
type Census struct {
	Probation, Main int64
	MainSince       int64 // the stamp of the oldest in Main
}

// Policy is the state that all shards share.
type Policy struct{ clock, capacity atomic.Int64 }

// Resize sets the capacity, in bytes.
func (p *Policy) Resize(capacity int64) { p.capacity.Store(capacity) }

// Reset forgets what was learnt, when the cache is emptied.
func (p *Policy) Reset() {}

// Capacity is what Resize set.
func (p *Policy) Capacity() int64 { return p.capacity.Load() }

// Now is the policy's clock: the bytes of new keys so far. A stamp is a reading of it.
func (p *Policy) Now() int64 { return p.clock.Load() }

// Advance counts the bytes of new keys.
func (p *Policy) Advance(bytes int64) { p.clock.Add(bytes) }

// Victim is the queue to evict from.
func (p *Policy) Victim(c Census) Queue {
	if 10*c.Probation > c.Probation+c.Main {
		return Probation
	}
	return Main
}

// A Judge decides on the entries of one shard.
type Judge struct{ epoch uint16 }

// Confer brings the Judge up to date.
func (j *Judge) Confer(p *Policy, _ Census) { j.epoch = uint16(8 * p.Now() / p.Capacity()) }

// Admit is the queue for a new key.
func (j *Judge) Admit(ghosts *[6]uint16, hash uint64) Queue {
	for _, ghost := range ghosts {
		if uint16(hash>>32)+j.epoch-ghost < 8 {
			return Main
		}
	}
	return Probation
}

// Review says whether an entry at the head of a queue goes to Main, and with how many reads.
func (j *Judge) Review(q Queue, reads uint8, _ int) (left uint8, keep bool) {
	if q == Probation || reads == 0 {
		return 0, reads > 0
	}
	return reads - 1, true
}

// Drop takes note of an entry that is evicted.
func (j *Judge) Drop(g *[6]uint16, hash uint64, q Queue, _ int64, _ int) {
	if q == Probation {
		g[5], g[4], g[3], g[2], g[1], g[0] = g[4], g[3], g[2], g[1], g[0], uint16(hash>>32)+j.epoch
	}
}

// Rewritten is the count of reads of an entry that was just written again. It may keep its place in
// its queue, which may be the head, so it counts as read.
func Rewritten(reads uint8) uint8 { return max(reads, 1) }

// Restored is the queue for an entry from a snapshot.
func Restored(reads uint8) Queue { return Queue(min(reads, 1)) }

// Empty reports whether both queues are.
func (c Census) Empty() bool { return c.Probation+c.Main == 0 }
