// Package kv is the off-heap store of keys and values under a cache or a map. Keys are spread over shards, and
// each shard is one lock over one index and its logs. The two differ in how a write makes room: a cache evicts
// (room.go), and a [Map] only compacts and grows (compact.go).
//
// Every operation runs in this package from start to end, and docs/design.md numbers the steps of the main
// ones. The packages in its folder are data structures and formats, and none imports it:
//
//	logs        a shard's segments: appending, the queues, what is due
//	policy      what is admitted, kept and evicted
//	index       hash to location
//	entry       an entry's bytes, its hash and its expiry
//	space       extents and free segments, under the cap
//	seqlock     reads without a lock
//	snapshot    the stored format
//	atomicfile  replacing a file
package kv

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// Store is safe for concurrent use, and a nil one acts as closed. Its locks are taken in the order of its
// fields, then the shards', then the space's.
type Store struct {
	entry.Hasher
	layout  atomic.Pointer[layout]
	space   *space.Space
	lookups lookupCounts
	closed  atomic.Bool

	_ [128]byte // every lookup reads the above

	resizeMu   sync.Mutex   // lets one Resize, Clear, Close or step of Trim run at a time
	roomMu     sync.RWMutex // read-locked by Sets that have segments outside a shard's lock
	largeSetMu sync.Mutex   // lets one very large Set at a time collect its segments
	presizeMu  sync.Mutex   // is held while index pages are split for a Load, or merged after one
	presized   atomic.Bool  // pages were split for a Load, and have not been looked at since

	seed       atomic.Uint64 // see random
	fullAt     atomic.Uint64 // see halfEmpty
	largestCap int64         // since forgetRewrites last acted; resizeMu guards it
	flights    flights

	// These are for the store of a Map.
	owner        *Map            // the shards' owner; it changes only under all the locks above
	types        *snapshot.Types // nil in a cache
	users        atomic.Int32    // its Map, and each walk; the last to leave closes it
	seenTurnover atomic.Int64    // see upkeep
	comingLimit  int64           // the lower limit that a Replace has packed it for, or 0; resizeMu guards it
}

// New makes an empty store for a cache.
func New(maxBytes int64) (*Store, error) {
	if err := checkMaxBytes(maxBytes); err != nil {
		return nil, err
	}
	sp, err := space.New()
	if err != nil {
		return nil, err
	}
	st := &Store{Hasher: entry.NewHasher(), space: sp, lookups: newLookupCounts()}
	st.layout.Store(&layout{st.newShards(shardsFor(maxBytes), maxBytes), maxBytes, maxValue(maxBytes)})
	sp.Extend(segmentsIn(maxBytes))
	st.setLimit(segmentsIn(maxBytes))
	return st, nil
}

func checkMaxBytes(n int64) error {
	if n < 1<<20 || n > space.MaxBytes {
		return report.Invalid(fmt.Sprintf("MaxBytes is %s; it must be from 1 MiB to 1 TiB", report.Exact(n)))
	}
	return nil
}

func segmentsIn(maxBytes int64) int { return int(maxBytes / space.SegmentCost) }

func maxValue(maxBytes int64) int { return int(min(maxBytes/8, entry.MaxValue)) }

// shardFor stays right for a hash, since a shard that is replaced passes calls on.
func (st *Store) shardFor(hash uint64) *shard { return st.layout.Load().shardFor(hash) }

// Counts are those of a cache's Stats.
type Counts struct{ Entries, Bytes, Hits, Misses, Sets, Evictions, Expirations int64 }

// Count reads them.
func (st *Store) Count() (n Counts) {
	if st != nil {
		n = st.layout.Load().count()
		n.Hits, n.Misses = st.lookups.sum()
	}
	return n
}

// Usage is for the registry, which does not call it after Close.
func (st *Store) Usage() mem.Usage {
	inUse := st.Count().Bytes
	for {
		// Resize replaces the layout before Held can pass its limit. Only that makes this go round again.
		if l, usage := st.layout.Load(), st.space.Usage(); st.layout.Load() == l {
			usage.InUse, usage.Limit = min(inUse, usage.Held), l.maxBytes
			return usage
		}
	}
}

// Clear removes every entry and returns the memory to the system.
func (st *Store) Clear() { st.clear(false) }

// Close does so for good.
func (st *Store) Close() { st.clear(true) }

// CloseDropped lets the registry close a store whose Cache was dropped. That is safe because a store
// hands out only copies of its bytes.
func (st *Store) CloseDropped() { st.Close() }

// Closed reports whether Close was called.
func (st *Store) Closed() bool { return st == nil || st.closed.Load() }

// whileOpen runs f unless the store is closed. No other Resize, Clear, Close or step of Trim runs meanwhile.
func (st *Store) whileOpen(f func()) {
	if st == nil {
		return
	}
	st.resizeMu.Lock()
	defer st.resizeMu.Unlock()
	if !st.closed.Load() {
		f()
	}
}

func (st *Store) clear(andClose bool) {
	st.whileOpen(func() {
		st.roomMu.Lock()
		defer st.roomMu.Unlock()
		st.closed.Store(andClose)
		l := st.layout.Load()
		defer l.lockAll()()
		l.forgetEntries(andClose)
		if st.space.Clear(); andClose {
			st.space.Destroy()
		}
	})
}
