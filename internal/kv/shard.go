package kv

import (
	"sync"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
)

// A shard is one lock over one index and its logs. Its methods are called with the lock held, unless their
// comments say otherwise. Lookups take no lock: they run under the sequence counter, and whoever changes
// what they can reach calls Begin and End around it.
//
// A cache line that another core has written costs as much as a load from memory, so the fields are grouped
// by who writes them.
type shard struct {
	// All that a plain Set writes shares the lock's line, with the start of logs.
	mu          sync.Mutex
	seq         seqlock.Counter
	sets, bytes int64
	entries     int32
	watching    bool // watches is not empty
	rewriting   bool // the last Set appended nothing, so the next may not either
	logs        logs.Logs

	// Cleaning writes these.
	policy                 policy.ShardPolicy
	evictions, expirations int64
	watches                map[uint64]*watch
	cursor                 uint64 // see evictForSlot
	overspent              int    // bytes that compactAfter has copied beyond its allowance
	_                      [56]byte

	// These seldom change.
	space      *space.Space
	hasher     *entry.Hasher
	global     *logs.Global
	number     int       // its place in its shardSet
	replacedBy *shardSet // or nil
	owner      *Map      // the only one that may write, or nil in a cache
	closed     bool
	index      index.Index
	_          [48]byte // to a whole number of pairs of cache lines
}

// lock returns the shard that has a hash now, locked. It goes round again only if the shards have just been
// replaced.
func (st *Store) lock(hash uint64) *shard {
	s := st.shardFor(hash)
	for s.mu.Lock(); s.replacedBy != nil; s.mu.Lock() {
		s.mu.Unlock()
		s = s.replacedBy.shardFor(hash)
	}
	return s
}

// found is an entry with its place in the index.
type found struct {
	entry.Entry
	hash uint64
	slot index.Slot
}

// findLive looks a key up, and drops an entry that has expired. It tells the policy of a Read, also one that
// misses, since no Set may follow.
func (s *shard) findLive(hash uint64, key []byte, how Access, f *found) bool {
	slot, ghosts := s.index.Find(seqlock.Locked, hash, key, &f.Entry)
	switch f.hash, f.slot = hash, slot; {
	case !slot.Found():
		if how == Read && ghosts != nil {
			s.policy.Missed(ghosts, hash)
		}
		return false
	case f.Expired():
		s.drop(f)
		s.expirations++
		return false
	case how == Read:
		f.CountRead()
	}
	return true
}

// drop is remove for a caller that has no local list, and has not called Begin.
func (s *shard) drop(f *found) {
	var freed space.LocalList
	s.seq.Begin()
	s.remove(f, s.index.PageFor(f.hash), logs.Garbage, &freed)
	s.seq.End()
	s.space.FreeAll(&freed)
}

// remove takes an entry out of the index and the logs.
func (s *shard) remove(f *found, page index.KeyPage, leave logs.DeadBytes, freed *space.LocalList) {
	s.index.Remove(page, f.slot, freed)
	s.entries--
	s.bytes -= int64(f.Size())
	s.logs.Kill(&f.Entry, leave, freed)
	s.noteChange(f.hash)
}

// link puts an entry that is in the logs into the index.
func (s *shard) link(page index.KeyPage, at space.Location, size int) {
	page.Insert(at)
	s.entries++
	s.bytes += int64(size)
}

func (s *shard) meanSize() int64 { return s.bytes / int64(max(s.entries, 1)) }

func (s *shard) syncPolicy() { s.policy.Sync(&s.global.Policy, s.global.QueueStats(), s.meanSize()) }

func (s *shard) owns(id space.ID, use space.Owner) bool {
	return s.space.OwnerOf(id) == use+space.Owner(s.number)
}
