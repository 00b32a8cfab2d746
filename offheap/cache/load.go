package cache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/engine"
	"github.com/arena/arena/offheap/cache/internal/snapshot"
)

// Load stores the entries of a snapshot, and returns how many it stored, also with an error. It refuses
// any other label before it stores anything. After [ErrSnapshot], those that it did store are right.
//
// The snapshot may come from any earlier release, platform or MaxBytes. Entries that are too long are
// skipped. If the rest do not fit it evicts, so the count may exceed Len, and those that were being read
// most are kept. Deadlines go by the wall clock, but no entry gets more time than it had left at Save.
//
// A key that is in the cache keeps its value, unless it is evicted. Other calls go on beside it, but it
// may bring back a key that they have deleted: load before you serve. A Load that has to evict skips up
// to 1% of the snapshot's keys, which it cannot tell from those that the cache had at the start.
//
// It takes a few MiB of Go memory, plus the longest entry, plus two bytes for each key that is in the
// cache. It calls r on the caller's goroutine, without a lock, looks at ctx between blocks of entries, and
// reads nothing beyond the snapshot's end.
func (c *Cache) Load(ctx context.Context, r io.Reader, label string) (int, error) {
	n, err := c.load(ctx, r, label)
	return n, c.refuseIf("load a snapshot", err)
}

// LoadFile is Load from a file. If there is none, the error matches [io/fs.ErrNotExist].
func (c *Cache) LoadFile(ctx context.Context, path, label string) (n int, err error) {
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		n, err = c.load(ctx, file, label)
	}
	return n, c.refuseIf(fmt.Sprintf("load from %q", path), err)
}

func (c *Cache) load(ctx context.Context, from io.Reader, label string) (int, error) {
	defer runtime.KeepAlive(c)
	if err := c.interrupted(ctx); err != nil {
		return 0, err
	}
	now := time.Now()
	r, err := snapshot.NewReader(from, label, now, c.engine.MaxValue())
	if err != nil {
		return 0, err
	}
	u := unpacker{restorer: c.engine.NewRestorer(), start: clock.Of(now)}
	defer u.restorer.Finish()
	u.triage.room, u.triage.about = float64(c.engine.MaxBytes()), float64(r.About())
	err = u.run(func(block *snapshot.Block) error {
		if err := c.interrupted(ctx); err != nil {
			return err
		}
		return r.Read(block)
	})
	return u.stored, err
}

const (
	// maxStorers is about as many as one goroutine can read for.
	maxStorers = 3
	// The index is sized once a share of the entries has been dealt with.
	sampleShare, minSample = 128, 64_000
)

// An unpacker stores the entries of blocks.
type unpacker struct {
	restorer *engine.Restorer
	start    clock.Instant // from which TTLs count
	triage   triage
	helpers  crew
	failure  atomic.Pointer[error]

	mu           sync.Mutex
	seen, stored int // entries of the blocks that are done
}

// run stores what read gives it, up to io.EOF.
func (u *unpacker) run(read func(*snapshot.Block) error) error {
	err := u.deal(read)
	if failure := u.failure.Load(); failure != nil {
		return *failure
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// deal hands blocks to other goroutines, and waits for them. It stores a block itself when they are
// busy, or if it has a long entry, so that there is room for only one of those.
func (u *unpacker) deal(read func(*snapshot.Block) error) error {
	storers := min(runtime.GOMAXPROCS(0)-1, maxStorers)
	waiting := min(storers, 1) * 2 // blocks, so that no storer runs dry while this goroutine stores
	full, empty := make(chan *snapshot.Block, storers+waiting), make(chan *snapshot.Block, storers+waiting)
	for range cap(empty) {
		empty <- new(snapshot.Block)
	}
	defer u.helpers.Wait()
	defer close(full)
	for range storers {
		u.helpers.start(func() {
			batch := new(engine.Batch)
			for block := range full {
				u.store(block, batch)
				empty <- block
			}
		})
	}

	var block snapshot.Block
	batch := new(engine.Batch)
	for u.failure.Load() == nil {
		if err := read(&block); err != nil {
			return err
		}
		if block.Long() || len(empty) == 0 {
			u.store(&block, batch)
			continue
		}
		next := <-empty
		block.MoveTo(next)
		full <- next
	}
	return nil
}

func (u *unpacker) store(block *snapshot.Block, batch *engine.Batch) {
	stored := 0
	flush := func() {
		n, err := u.restorer.Restore(batch)
		if stored += n; err != nil {
			u.failure.CompareAndSwap(nil, &err)
		}
	}
	now := clock.Now()
	skip, keep := u.triage.cuts()
	var bytes byReads
	for e := range block.All() {
		if bytes.add(e); e.Reads < skip {
			continue
		}
		if e.Reads < keep {
			e.Reads = 0
		}
		expiry := clock.Never
		if e.TTL != snapshot.NoTTL {
			expiry = u.start.Add(e.TTL)
		}
		if expiry > now && batch.Add(e.Key, e.Value, expiry, e.Reads) {
			flush()
		}
	}
	u.triage.note(block.Len(), &bytes)
	flush()
	if expected := u.count(block.Len(), stored); expected > 0 {
		u.restorer.Presize(expected)
	}
}

// count takes note of a block that is done. For the block that completes the sample, it returns how many
// entries the Load is likely to store: they are in no order, so the first show what the rest will take.
func (u *unpacker) count(seen, stored int) (expected float64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	sample, before := max(u.triage.about/sampleShare, minSample), float64(u.seen)
	u.seen += seen
	u.stored += stored
	if before < sample && sample <= float64(u.seen) {
		return u.triage.about * float64(u.stored) / float64(u.seen)
	}
	return 0
}
