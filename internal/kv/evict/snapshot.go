package evict

import (
	"context"
	"errors"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/report"
)

// Save is the store's.
func (c *Cache) Save(ctx context.Context, to io.Writer, label string) (int, error) {
	if c == nil {
		return 0, report.ErrClosed
	}
	return c.store.Save(to, nil, label, func() error { return kv.Interrupted(ctx, c) })
}

// Load stores those entries of a snapshot whose keys the store lacks, and returns how many it stored.
func (c *Cache) Load(ctx context.Context, from io.Reader, label string) (int, error) {
	if err := kv.Interrupted(ctx, c); err != nil {
		return 0, err
	}
	now, cf := time.Now(), c.config.Load()
	r, err := snapshot.NewReader(from, false, label, now, cf.maxValue)
	if err != nil {
		return 0, err
	}
	cf.global.beforeLoad.Store(cf.global.logs.MaxRank())
	ld := load{Cache: c, start: entry.ExpiryAt(now), before: c.Count()}
	ld.estimate.room, ld.estimate.expected = float64(cf.maxBytes), float64(r.Expected())
	if ld.before.Entries > 0 {
		ld.had = newFilter(int(ld.before.Entries))
		c.store.Walk(math.MaxInt, false, func(e *entry.Entry) { ld.had.add(c.store.HashOf(c.store.Space.Memory, e)) }, func() bool { return true })
	}
	defer c.undoPresize()
	err = kv.ReadBlocks(r, func() error { return kv.Interrupted(ctx, c) }, ld.storeBlock)
	return int(ld.stored.Load()), err
}

// A load is the state of one Load.
type load struct {
	*Cache
	start  entry.Instant // from which TTLs count
	before Counts

	// A key that the store had at the start must not get the snapshot's older value, even if the snapshot's
	// other entries evict it first. So a Bloom filter remembers those keys. It is believed only once
	// something was evicted: until then, a false match loses nothing.
	had     filter // nil if there were none
	evicted atomic.Bool

	estimate estimate
	stored   atomic.Int64
	telling  sync.Mutex // a program with one goroutine does not expect its listeners to run on several at once
}

// storeBlock stores a block's entries a few at a time, so that their memory misses overlap.
func (ld *load) storeBlock(block *snapshot.Block) error {
	var batch [kv.LookAhead]write
	var bytes bytesByReads
	n, stored, now := 0, 0, entry.Now()
	defer func() { ld.stored.Add(int64(stored)) }()
	skipBelow, unreadBelow := ld.estimate.cutoffs()
	for e := range block.All() {
		bytes.add(e)
		w := &batch[n]
		w.Key, w.Value, w.Expiry, w.reads, w.mode = e.Key, e.Value, entry.Never, min(e.Reads, entry.MaxReads), restore
		if e.TTL != snapshot.NoTTL {
			w.Expiry = ld.start.Add(e.TTL)
		}
		if e.Reads < skipBelow || w.Expiry <= now {
			continue
		}
		if e.Reads < unreadBelow {
			w.reads = 0
		}
		w.hash = ld.store.Hash(w.Key)
		ld.config.Load().shardFor(w.hash).Index.PrefetchToInsert(w.hash)
		if n++; n == len(batch) {
			if err := ld.storeAll(batch[:], &stored); err != nil {
				return err
			}
			n = 0
			skipBelow, unreadBelow = ld.estimate.cutoffs() // other goroutines may be far ahead by now
		}
	}
	err := ld.storeAll(batch[:n], &stored)
	if toStore := ld.estimate.add(block.Len(), stored, &bytes); toStore > 0 {
		ld.presize(toStore + float64(ld.before.Entries))
	}
	return err
}

// storeAll counts those that it stores. It skips those that a shrink has made too long.
func (ld *load) storeAll(writes []write, stored *int) error {
	gone := notices{cache: ld.Cache}
	defer ld.tell(&gone)
	for i := range writes {
		w := &writes[i]
		if ld.had != nil && ld.had.mayHave(w.hash) && ld.hasOrHad(w, &gone) {
			continue
		}
		if ok, err := ld.set(w, nil, &gone); ok {
			*stored++
		} else if err != nil && !errors.Is(err, report.ErrLimit) {
			return err
		}
	}
	return nil
}

func (ld *load) tell(gone *notices) {
	if gone.b != nil {
		ld.telling.Lock()
		defer ld.telling.Unlock()
		gone.tell()
	}
}

// hasOrHad looks for the key first, so that an eviction between the two looks is noticed.
func (ld *load) hasOrHad(w *write, gone *notices) bool {
	has := ld.has(w, gone)
	if !has && !ld.evicted.Load() && ld.Count().Evictions > ld.before.Evictions {
		ld.evicted.Store(true)
	}
	return has || ld.evicted.Load()
}
