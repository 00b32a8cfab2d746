package kv

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/report"
)

// LoadFile is Load from a file.
func (st *Store) LoadFile(ctx context.Context, path, label string) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return st.Load(ctx, file, label)
}

// Load stores those entries of a snapshot whose keys the store lacks, and returns how many it stored.
func (st *Store) Load(ctx context.Context, from io.Reader, label string) (int, error) {
	if err := st.interrupted(ctx); err != nil {
		return 0, err
	}
	now, l := time.Now(), st.layout.Load()
	r, err := snapshot.NewReader(from, false, label, now, l.maxValue)
	if err != nil {
		return 0, err
	}
	l.global.StartLoad()
	ld := load{Store: st, start: entry.ExpiryAt(now), before: st.Count()}
	ld.estimate.room, ld.estimate.expected = float64(l.maxBytes), float64(r.Expected())
	if ld.before.Entries > 0 {
		ld.had = newFilter(int(ld.before.Entries))
		st.walk(math.MaxInt, func(e *entry.Entry) { ld.had.add(st.HashOf(st.space.Memory, e)) }, func() bool { return true })
	}
	defer st.undoPresize()
	if err = ld.readBlocks(ctx, r); errors.Is(err, io.EOF) {
		err = nil
	}
	if failure := ld.failure.Load(); failure != nil {
		err = *failure
	}
	return int(ld.stored.Load()), err
}

// A load is the state of one Load.
type load struct {
	*Store
	start  entry.Instant // from which TTLs count
	before Counts

	// A key that the store had at the start must not get the snapshot's older value, even if the snapshot's
	// other entries evict it first. So a Bloom filter remembers those keys. It is believed only once
	// something was evicted: until then, a false match loses nothing.
	had     filter // nil if there were none
	evicted atomic.Bool

	estimate estimate
	stored   atomic.Int64
	failure  atomic.Pointer[error] // the first error from storing an entry
}

// maxHelpers is about as many storing goroutines as one reader can keep busy. With more helpers than there are
// other processors, a Load is slower.
const maxHelpers = 3

// readBlocks hands blocks to helpers, and waits for them. It stores a block itself when they are busy, or if
// the block has a long entry, so that there is room for only one of those.
func (ld *load) readBlocks(ctx context.Context, r *snapshot.Reader) error {
	helpers := min(runtime.GOMAXPROCS(0)-1, maxHelpers)
	blocks := helpers + min(helpers, 1)*2 // two wait, so that no helper runs dry while this goroutine stores
	full, empty := make(chan *snapshot.Block, blocks), make(chan *snapshot.Block, blocks)
	for range blocks {
		empty <- new(snapshot.Block)
	}
	var running sync.WaitGroup
	defer running.Wait()
	defer close(full)
	for range helpers {
		running.Add(1)
		go func() {
			defer running.Done()
			for block := range full {
				ld.storeBlock(block)
				empty <- block
			}
		}()
	}

	var block snapshot.Block
	for ld.failure.Load() == nil {
		if err := ld.interrupted(ctx); err != nil {
			return err
		}
		if err := r.Read(&block); err != nil {
			return err
		}
		if block.Long() || len(empty) == 0 {
			ld.storeBlock(&block)
			continue
		}
		next := <-empty
		block.MoveTo(next)
		full <- next
	}
	return nil
}

// storeBlock stores a block's entries a few at a time, so that their memory misses overlap.
func (ld *load) storeBlock(block *snapshot.Block) {
	var batch [lookAhead]write
	var bytes bytesByReads
	n, stored, now := 0, 0, entry.Now()
	skipBelow, unreadBelow := ld.estimate.cutoffs()
	for e := range block.All() {
		bytes.add(e)
		w := &batch[n]
		w.Key, w.Value, w.Expiry, w.Reads, w.mode = e.Key, e.Value, entry.Never, min(e.Reads, entry.MaxReads), restore
		if e.TTL != snapshot.NoTTL {
			w.Expiry = ld.start.Add(e.TTL)
		}
		if e.Reads < skipBelow || w.Expiry <= now {
			continue
		}
		if e.Reads < unreadBelow {
			w.Reads = 0
		}
		w.hash = ld.Hash(w.Key)
		ld.shardFor(w.hash).index.PrefetchToWrite(w.hash)
		if n++; n == len(batch) {
			stored, n = stored+ld.storeAll(batch[:]), 0
			skipBelow, unreadBelow = ld.estimate.cutoffs() // other goroutines may be far ahead by now
		}
	}
	stored += ld.storeAll(batch[:n])
	ld.stored.Add(int64(stored))
	if toStore := ld.estimate.add(block.Len(), stored, &bytes); toStore > 0 {
		ld.presize(toStore + float64(ld.before.Entries))
	}
}

// storeAll returns how many it stored. It skips those that a shrink has made too long.
func (ld *load) storeAll(writes []write) (n int) {
	for i := range writes {
		w := &writes[i]
		if ld.had != nil && ld.had.mayHave(w.hash) && ld.hasOrHad(w) {
			continue
		}
		if ok, err := ld.set(w, nil); ok {
			n++
		} else if err != nil && !errors.Is(err, report.ErrLimit) {
			failure := err
			ld.failure.CompareAndSwap(nil, &failure)
			break
		}
	}
	return n
}

// hasOrHad looks for the key first, so that an eviction between the two looks is noticed.
func (ld *load) hasOrHad(w *write) bool {
	_, _, has := ld.lookupOrLock(w.hash, nil, w.Key, Has)
	if !has && !ld.evicted.Load() && ld.Count().Evictions > ld.before.Evictions {
		ld.evicted.Store(true)
	}
	return has || ld.evicted.Load()
}
