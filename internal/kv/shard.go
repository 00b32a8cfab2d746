package kv

import (
	"math/bits"
	"sync"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
)

// A Shard is one lock over one index and its logs. Its methods are called with the lock held, unless their
// comments say otherwise. Lookups take no lock: they run under the sequence counter, and whoever changes
// what they can reach calls Begin and End around it.
//
// A cache line that another core has written costs as much as a load from memory, so the fields are grouped
// by who writes them. A user embeds the Shard in a struct of its own, and may put 16 bytes before it.
type Shard struct {
	// All that a plain Set writes shares the lock's line, with the start of Logs.
	sync.Mutex
	Seq       seqlock.Counter
	Bytes     int64
	Entries   int32
	rewriting bool // the last Set appended nothing, so the next may not either
	Logs      logs.Logs
	_         [32]byte

	// These seldom change.
	Space   *space.Space
	Hasher  *entry.Hasher
	Number  int  // its place among the Shards
	Retired bool // other shards have its entries now
	Index   index.Index
}

// Shards are all those of a store, at most 256. Each has the entries whose hashes lie in one range. The store's user
// allocates them, and readies the Global.
type Shards struct {
	List   []*Shard
	Global *logs.Global
}

// MinShardSegments is the least room that a shard works with: 512 KiB.
const MinShardSegments = 32

// Margin is the segments that are kept for cleaning, in a store of so many shards: one move, and the logs that open
// a segment before they have freed one.
func Margin(shards int) int { return logs.MoveSegments + 1 + shards/2 }

func (st *Store) initShards(set *Shards) {
	for i, s := range set.List {
		s.Space, s.Hasher, s.Number = st.Space, &st.Hasher, i
		s.Index.Init(s.Space, s.Hasher, i, len(set.List))
		s.Logs.Init(s.Space, set.Global, i)
	}
}

// Shards are the present ones, which stay so while ResizeMu is held.
func (st *Store) Shards() *Shards { return st.shards.Load() }

// NumberFor says which of so many shards has a hash.
func NumberFor(hash uint64, shards int) int {
	i, _ := bits.Mul64(hash, uint64(shards))
	return int(i)
}

// For returns the shard that has a hash.
func (set *Shards) For(hash uint64) *Shard { return set.List[NumberFor(hash, len(set.List))] }

// Lock returns the shard that has a hash now, locked. It goes round again only if the shards have just been replaced.
func (st *Store) Lock(hash uint64) *Shard {
	for {
		s := st.Shards().For(hash)
		if s.Lock(); !s.Retired {
			return s
		}
		s.Unlock()
	}
}

// LockAll stops every write, but no TryGet. No other code holds the locks of two shards.
func (set *Shards) LockAll() (unlock func()) {
	for _, s := range set.List {
		s.Lock()
	}
	return func() {
		for _, s := range set.List {
			s.Unlock()
		}
	}
}

// LockAndRun runs f under the shard's lock, and frees the segments that it leaves in its local list.
func (s *Shard) LockAndRun(f func(*space.LocalList)) {
	s.Lock()
	defer s.Unlock()
	var local space.LocalList
	f(&local)
	s.Space.FreeAll(&local)
}

// Count is the number of entries, and their bytes. It takes each shard's lock in turn.
func (st *Store) Count() (entries, bytes int64) {
	for _, s := range st.Shards().List {
		s.Lock()
		entries, bytes = entries+int64(s.Entries), bytes+s.Bytes
		retired := s.Retired
		if s.Unlock(); retired {
			return st.Count()
		}
	}
	return entries, bytes
}

// Weigh is about the bytes of the entries, with so many more for each. It waits for no lock.
//
//go:norace
func (st *Store) Weigh(perEntry int64) (sum int64) {
	for _, s := range st.Shards().List {
		sum += s.Bytes + int64(s.Entries)*perEntry
	}
	return sum
}

// MeanSize is that of the shard's entries.
func (s *Shard) MeanSize() int64 { return s.Bytes / int64(max(s.Entries, 1)) }

// Owns reports whether a segment is this shard's, for a given use.
func (s *Shard) Owns(id space.ID, use space.Owner) bool {
	return s.Space.OwnerOf(id) == use+space.Owner(s.Number)
}
