package engine

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

// A Load splits index pages ahead of time, because a split reads every key of its page, and late ones would
// take two fifths of the time. But the entries may never come. So the pages that are still sparse are merged
// again when the Load ends, and before anything is evicted.
type presizing struct {
	mu   sync.Mutex  // is held while pages are split or merged
	done atomic.Bool // pages were split ahead of time, and have not been looked at since
}

// Presize splits the index for a cache that gets so many entries from the snapshot in all, or as many as
// fit. Finish must follow.
func (r *Restorer) Presize(entries float64) {
	e, n := r.engine, r.engine.Count()
	entrySize := float64(n.Bytes)/float64(max(n.Entries, 1)) + index.BytesPerEntry
	entries = min(entries+float64(r.before.Entries), float64(e.MaxBytes())/entrySize)

	e.presizing.mu.Lock()
	defer e.presizing.mu.Unlock()
	e.presizing.done.Store(true)
	e.eachPage(func(s *shard.Shard, hash uint64) uint64 { return s.Presize(hash, entries) })
}

// Finish frees what Presize took in vain.
func (r *Restorer) Finish() { r.engine.undoPresize() }

// undoPresize merges sparse pages, and reports whether it may have freed any. It does so once for each Presize.
func (e *Engine) undoPresize() bool {
	if !e.presizing.done.Load() {
		return false
	}
	e.presizing.mu.Lock()
	defer e.presizing.mu.Unlock()
	if e.presizing.done.Load() {
		e.eachPage((*shard.Shard).MergePage)
		e.presizing.done.Store(false)
	}
	return true
}

// eachPage calls visit with the first hash of each index page, in order. visit returns the page's last.
func (e *Engine) eachPage(visit func(s *shard.Shard, hash uint64) (last uint64)) {
	for from, last := uint64(0), uint64(0); last != math.MaxUint64; from = last + 1 {
		last = visit(e.Shard(from), from)
	}
}
