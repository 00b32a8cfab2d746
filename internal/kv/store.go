// Package kv is the off-heap store of keys and values under a cache and under a map. Keys are spread over shards, and
// each shard is one lock over one index and its logs.
//
// It has what both use: finding an entry, and storing, moving or removing one with segments that the caller brings.
// It never decides what to do when there is no room, and does not know who calls it. Its two users decide that, each
// runs its operations from start to end, and neither imports the other:
//
//	evict  the cache, which makes room by evicting
//	keep   the map, which makes room by compacting and growing
//
// The store carries a few things that only the cache reads: an entry's expiry and marks, a segment's epoch, the ghosts
// in a bucket, and a local list's Stream.
//
// docs/design.md has the vocabulary and a Set's steps. The other packages in this folder are data structures and
// formats, and none imports this one:
//
//	logs        a shard's segments: appending, the queues, what is due
//	index       hash to location
//	entry       an entry's bytes, its hash and its expiry
//	space       extents and free segments, under a limit
//	seqlock     reads without a lock
//	snapshot    the stored format
//	atomicfile  replacing a file
package kv

import (
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// A Store is ready after Init, and is safe for concurrent use. ResizeMu is taken first, then any locks of the
// store's user, then the shards', then the space's.
type Store struct {
	entry.Hasher
	Space  *space.Space
	shards atomic.Pointer[Shards]
	closed atomic.Bool

	_ [128]byte // every lookup reads the above

	ResizeMu sync.Mutex // is held to change the shards, to release extents, to clear or close the store, and to keep those off
}

// Init readies a store whose limit is 0.
func (st *Store) Init(growth space.Growth, shards *Shards) (err error) {
	if st.Space, err = space.New(growth); err == nil {
		st.Hasher = entry.NewHasher()
		st.initShards(shards)
		st.shards.Store(shards)
	}
	return err
}

// SegmentsIn is how many segments a limit has room for.
func SegmentsIn(maxBytes int64) int { return int(maxBytes / space.SegmentCost) }

// Closed reports whether Clear has closed the store.
func (st *Store) Closed() bool { return st.closed.Load() }

// WhileOpen runs f under ResizeMu, unless the store is closed.
func (st *Store) WhileOpen(f func()) {
	st.ResizeMu.Lock()
	defer st.ResizeMu.Unlock()
	if !st.Closed() {
		f()
	}
}

// Clear removes every entry and returns the memory to the system, for good if it also closes the store. The caller
// holds ResizeMu and every shard's lock, and no write has a local list.
func (st *Store) Clear(andClose bool) {
	st.closed.Store(andClose)
	set := st.Shards()
	for _, s := range set.List { // all first, so that it happens at one instant
		s.Seq.Begin()
	}
	set.Global.Clear()
	for _, s := range set.List {
		s.Index.Forget()
		s.Logs.Init(st.Space, set.Global, s.Number)
		s.Entries, s.Bytes = 0, 0
		s.Seq.End()
	}
	if st.Space.Clear(); andClose {
		st.Space.Destroy()
	}
}
