// Package policy decides what is admitted, kept and evicted: numbers in, decisions out. It has no
// lock and knows no address.
//
// Entries wait in two first-in, first-out queues. A write that needs room takes it from the front of Probation if that
// is longer than its target, and otherwise from the front of Main.
//
// A key's first write says little about whether it will be read, so a new key starts in Probation. At the front it moves
// to Main if it was read, and is dropped if it was not. The time that an entry takes to pass through Main is a lap. At
// the front of Main, it goes round again if it has a read to its credit.
//
// A key that is dropped from Probation leaves a ghost. If it comes back within a lap, it would have been a hit in Main,
// and now goes straight there. Its miss also shows that Probation is too short, and raises the target.
//
// So entries that are never read do not leave in order of age. What first filled the cache stays in Main until that is
// stale, while newer entries pass through Probation.
//
// Each rule in shard.go names the pattern that needs it. Everything is measured in bytes, time too: it passes as new
// keys come, so the policy acts alike at any rate of requests.
package policy

import (
	"sync/atomic"

	"github.com/arena/arena/internal/kv/logs"
)

// A Queue is one of those of the logs.
type Queue = logs.Queue

// The queues.
const (
	Probation = logs.Probation
	Main      = logs.Main
)

// An Epoch is a reading of the policy's clock. It lasts until new keys have filled a sixteenth of the
// capacity, and wraps round, which only makes something very old look young for a while.
type Epoch = logs.Epoch

const (
	epochsPerCapacity = 16
	epochShift        = 28 // the clock's fraction is fine enough for one segment in 1 TiB
)

// QueueStats is what the policy is told of the queues, in bytes.
type QueueStats struct {
	Probation, Main int64
	MainSince       Epoch // when the oldest in Main joined it
}

// Empty reports whether both queues are.
func (q QueueStats) Empty() bool { return q.Probation+q.Main == 0 }

// Policy is the state that all shards share.
type Policy struct {
	capacity atomic.Int64
	target   atomic.Int64 // of Probation's length: from minTarget to maxTarget
	evicted  atomic.Int32 // the Epoch of the last eviction, or -1
	_        [108]byte

	clock atomic.Uint64 // only this changes for each segment
}

// If Probation were shorter than the recent entries, they would be moved to Main, and push a loop out of it.
// It always leaves Main some room for what is read often.
func minTarget(capacity int64) int64 { return capacity / 16 }
func maxTarget(capacity int64) int64 { return capacity * 3 / 4 }

// Resize sets the capacity.
func (p *Policy) Resize(capacity int64) {
	p.capacity.Store(capacity)
	p.moveTarget(0)
}

// Reset forgets what was learnt, when the cache is emptied.
func (p *Policy) Reset() {
	p.target.Store(minTarget(p.Capacity()))
	p.evicted.Store(-1)
}

// Capacity is what Resize set.
func (p *Policy) Capacity() int64 { return p.capacity.Load() }

// Now reads the clock.
func (p *Policy) Now() Epoch { return Epoch(p.clock.Load() >> epochShift) }

// HadTimeToBeRead is for entries that joined a queue in an epoch. If they had, and were not read, they may
// be evicted before their turn.
func (p *Policy) HadTimeToBeRead(since Epoch) bool { return p.Now()-since >= 3 }

// CountNewKeyBytes counts the bytes of new keys, which are less than 4 GiB.
func (p *Policy) CountNewKeyBytes(bytes int64) {
	p.clock.Add(uint64(bytes) * epochsPerCapacity << epochShift / uint64(p.Capacity()))
}

// full reports whether the cache has evicted within a quarter of its capacity, which is more than the
// largest entry frees.
func (p *Policy) full() bool {
	evicted := p.evicted.Load()
	return evicted >= 0 && p.Now()-Epoch(evicted) <= epochsPerCapacity/4
}

// nearMinTarget reports whether few of the keys that Probation has lately dropped were missed.
func (p *Policy) nearMinTarget() bool { return p.target.Load() <= minTarget(p.Capacity())*9/8 }

// moveTarget adds to the target. One that is lost to a race is made up by the next.
func (p *Policy) moveTarget(by int64) {
	old := p.target.Load()
	if target := min(max(old+by, minTarget(p.Capacity())), maxTarget(p.Capacity())); target != old {
		p.target.CompareAndSwap(old, target)
	}
}

// QueueToEvict picks one, and notes that the cache is evicting in this epoch.
func (p *Policy) QueueToEvict(q QueueStats) Queue {
	if now := int32(p.Now()); p.evicted.Load() != now {
		p.evicted.Store(now)
	}
	if q.Probation > p.target.Load() {
		return Probation
	}
	return Main
}

// Rewritten is the count of reads of an entry that was just written again, which is a use too.
func Rewritten(reads uint8) uint8 { return max(reads, 1) }

// Restored is the queue for an entry from a snapshot.
func Restored(reads uint8) Queue { return Queue(min(reads, 1)) }
