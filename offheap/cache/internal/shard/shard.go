// Package shard is one lock over one index and its logs. A shard has the entries whose hashes lie in one
// range, and a Group is all the shards of a cache.
//
// Exported methods take the lock; the others are called with it held. Lookups take none: they run under
// the shard's sequence counter, and whoever changes what they can reach calls Begin and End around it.
package shard

import (
	"sync"

	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// Shard is made by NewGroup. A cache line that another core has written costs as much as a load from
// memory, so its fields are grouped by who writes them.
type Shard struct {
	// All that a plain Set writes shares the lock's line, with the start of logs.
	mu          sync.Mutex
	seq         seqlock.Counter
	sets, bytes int64
	entries     int32
	watching    bool // watches is not empty
	rewriting   bool // the last Set appended nothing, so the next may not either
	logs        logs.Logs

	// Cleaning writes these.
	judge                  policy.Judge
	evictions, expirations int64
	watches                map[uint64]*Watch
	cursor                 uint64 // see evictForSlot
	_                      [64]byte

	// These seldom change.
	space  *space.Space
	hasher *entry.Hasher
	board  *logs.Board
	number int
	heirs  *Group // the shards that have replaced these, if any
	closed bool
	index  index.Index
	_      [shardPadding]byte
}

const shardPadding = 56

// lock returns the shard that has a hash now, locked. It takes one step for each time that the shards
// have been replaced since the caller found s.
func (s *Shard) lock(hash uint64) *Shard {
	for s.mu.Lock(); s.heirs != nil; s.mu.Lock() {
		s.mu.Unlock()
		s = s.heirs.Of(hash)
	}
	return s
}

// Number is the shard's place in its Group.
func (s *Shard) Number() int { return s.number }

// found is an entry with its place in the index.
type found struct {
	entry.Entry
	hash uint64
	slot index.Slot
}

// findLive looks a key up, and drops an entry that has expired.
func (s *Shard) findLive(hash uint64, key []byte, f *found) bool {
	f.hash, f.slot = hash, s.index.Find(s.space.Memory, seqlock.Locked, hash, key, &f.Entry)
	if !f.slot.Found() {
		return false
	}
	if !f.Expired() {
		return true
	}
	s.drop(f)
	s.expirations++
	return false
}

// drop is remove for a caller that has no hand, and has not called Begin.
func (s *Shard) drop(f *found) {
	var freed space.Hand
	s.seq.Begin()
	s.remove(f, s.index.Home(f.hash), logs.Garbage, &freed)
	s.seq.End()
	s.space.Give(&freed)
}

func (s *Shard) remove(f *found, home index.Home, leave logs.Remains, freed *space.Hand) {
	s.index.Remove(home, f.slot, freed)
	s.entries--
	s.bytes -= int64(f.Size())
	s.logs.Kill(&f.Entry, leave, freed)
	s.changed(f.hash)
}

func (s *Shard) link(home index.Home, at space.Location, size int) {
	home.Insert(at)
	s.entries++
	s.bytes += int64(size)
}

// Counts is what shards add to Stats.
type Counts struct{ Entries, Bytes, Sets, Evictions, Expirations int64 }

func (s *Shard) addTo(sum *Counts) {
	sum.Entries += int64(s.entries)
	sum.Bytes += s.bytes
	sum.Sets += s.sets
	sum.Evictions += s.evictions
	sum.Expirations += s.expirations
}
