// Package engine is a cache without its API: it finds a key's shard, makes room, and resizes.
//
// The packages below it each own one thing, and import only those after them:
//
//	shard    one lock over one index and its logs
//	logs     a shard's segments: appending, the queues, what is due
//	policy   what is admitted, kept and evicted
//	index    hash to location
//	entry    an entry's bytes
//	space    extents and free segments, under the cap
//	seqlock  reads without a lock
//	clock    expiry
//
// docs/design.md gives the vocabulary, and the paths through them.
package engine

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// Engine is safe for concurrent use. Locks are taken in the order of its fields, then shards, then space.
type Engine struct {
	entry.Hasher
	layout atomic.Pointer[layout]
	space  *space.Space
	tally  tally
	closed atomic.Bool

	_ [128]byte // every lookup reads the above

	tidying   sync.Mutex   // lets one Resize, Clear, Close or step of Trim run at a time
	gate      sync.RWMutex // read-locked by Sets that hold segments outside a shard's lock
	gathering sync.Mutex   // lets one very large Set at a time collect its segments
	presizing presizing
	dice      atomic.Uint64
	fullAt    atomic.Uint64 // see halfEmpty

	largestCap int64 // since forgetRewrites last acted; tidying guards it
}

// A layout is what Resize replaces.
type layout struct {
	shard.Group
	maxBytes int64 // as Stats shows it: never less than is held
	maxValue int
}

// New makes an empty engine.
func New(maxBytes int64) (*Engine, error) {
	if err := checkMaxBytes(maxBytes); err != nil {
		return nil, err
	}
	sp, err := space.New()
	if err != nil {
		return nil, err
	}
	e := &Engine{Hasher: entry.NewHasher(), space: sp, tally: newTally()}
	e.layout.Store(&layout{*shard.NewGroup(sp, &e.Hasher, shardsFor(maxBytes), maxBytes), maxBytes, maxValue(maxBytes)})
	sp.Extend(segmentsIn(maxBytes))
	e.setLimit(segmentsIn(maxBytes))
	return e, nil
}

func checkMaxBytes(n int64) error {
	if n < 1<<20 || n > space.MaxBytes {
		return report.Invalid(fmt.Sprintf("MaxBytes is %s; it must be from 1 MiB to 1 TiB", report.Exact(n)))
	}
	return nil
}

func segmentsIn(maxBytes int64) int { return int(maxBytes / space.SegmentCost) }

func maxValue(maxBytes int64) int { return int(min(maxBytes/8, entry.MaxValue)) }

// MaxValue is the longest value that can be stored now.
func (e *Engine) MaxValue() int { return e.layout.Load().maxValue }

// MaxBytes is the cap.
func (e *Engine) MaxBytes() int64 { return e.layout.Load().maxBytes }

// Closed reports whether Close was called.
func (e *Engine) Closed() bool { return e.closed.Load() }

// Shard is the one for a hash. It stays good, since a shard that is replaced passes calls on.
func (e *Engine) Shard(hash uint64) *shard.Shard { return e.layout.Load().Of(hash) }

// Get is a lookup that counts: as a hit or a miss, and as a read.
func (e *Engine) Get(hash uint64, dst, key []byte) ([]byte, bool) {
	s := e.Shard(hash)
	value, ok, sure := s.GetPlain(hash, dst, key)
	if !sure {
		value, _, ok = s.Get(hash, dst, key, shard.Read)
	}
	e.tally.add(ok)
	return value, ok
}

// Lookup is Get for a caller that may yet find the value useless, and then calls Tally. Get repeats it, to
// save a call.
func (e *Engine) Lookup(hash uint64, dst, key []byte) ([]byte, bool) {
	s := e.Shard(hash)
	value, ok, sure := s.GetPlain(hash, dst, key)
	if !sure {
		value, _, ok = s.Get(hash, dst, key, shard.Read)
	}
	return value, ok
}

// Tally counts a hit or a miss.
func (e *Engine) Tally(hit bool) { e.tally.add(hit) }

// Prefetch starts loading the buckets of all the hashes, and then their entries.
func (e *Engine) Prefetch(hashes []uint64) {
	l := e.layout.Load()
	for _, hash := range hashes {
		l.Of(hash).PrefetchBucket(hash)
	}
	for _, hash := range hashes {
		l.Of(hash).PrefetchEntry(hash)
	}
}

// Touch gives a live entry another expiry, and reports whether it did. It goes round again only if another
// call has written the key or removed it.
func (e *Engine) Touch(key []byte, expiry clock.Instant) bool {
	hash := e.Hash(key)
	for s := e.Shard(hash); ; {
		if live, done := s.Touch(hash, key, expiry); done {
			return live
		}
		var watch shard.Watch
		w := shard.Write{Draft: entry.Draft{Key: key, Expiry: expiry}, Hash: hash, Mode: shard.Retime}
		var live, stored bool
		var err error
		if w.Value, _, live = s.Watch(&watch, hash, nil, key, shard.Peek); live {
			stored, err = e.Set(&w, &watch)
		}
		if s.Unwatch(&watch); stored || err != nil {
			return stored
		}
	}
}

// Counts are those of Stats.
type Counts struct {
	shard.Counts
	Hits, Misses int64
}

// Count reads them.
func (e *Engine) Count() Counts {
	hits, misses := e.tally.sum()
	return Counts{e.layout.Load().Count(), hits, misses}
}

// Usage is for the registry, which does not call it after Close.
func (e *Engine) Usage() mem.Usage {
	inUse := e.Count().Bytes
	for {
		// Resize replaces the layout before Held can pass its limit. Only that makes this go round again.
		if l, usage := e.layout.Load(), e.space.Usage(); e.layout.Load() == l {
			usage.InUse, usage.Limit = min(inUse, usage.Held), l.maxBytes
			return usage
		}
	}
}

// Clear removes every entry and returns the memory to the system, for good if andClose is set.
func (e *Engine) Clear(andClose bool) {
	e.tidying.Lock()
	defer e.tidying.Unlock()
	e.gate.Lock()
	defer e.gate.Unlock()
	if e.closed.Load() {
		return
	}
	e.closed.Store(andClose)
	e.layout.Load().Clear(andClose, e.space.Clear)
	if andClose {
		e.space.Destroy()
	}
}

// Check validates an idle engine.
func (e *Engine) Check() error { return e.layout.Load().Check() }
