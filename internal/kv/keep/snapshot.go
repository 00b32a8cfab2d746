package keep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// Save is the store's, and ends as All does.
func (m *Map) Save(ctx context.Context, to io.Writer, label string) (int, error) {
	st := m.use()
	if st == nil {
		return 0, report.ErrClosed
	}
	defer st.leave()
	types := m.types()
	return st.Save(to, &types, label, func() error { return kv.Interrupted(ctx, m) })
}

// An Importer refuses the types of a snapshot, or says how its entries are taken in. Its errors and an
// Import's wrap ErrSnapshot.
type Importer func(snapshot.Types) (Import, error)

// An Import checks an entry, and gives the value to store, which may be in room. It is safe for concurrent use.
type Import func(key, value []byte, room *[]byte) ([]byte, error)

// Load replaces the entries with those of a snapshot, if all of them fit and are taken in. It builds another Map.
func (m *Map) Load(ctx context.Context, from io.Reader, label string, importer Importer) (n int, err error) {
	interrupted := func() error { return kv.Interrupted(ctx, m) }
	if err := interrupted(); err != nil {
		return 0, err
	}
	r, err := snapshot.NewReader(from, true, label, time.Now(), int(min(m.maxBytes(), entry.MaxValue)))
	if err != nil {
		return 0, err
	}
	defer func() {
		if errors.Is(err, snapshot.ErrType) { // which says that the file is whole, so the rest must be
			err = cmp.Or(kv.ReadBlocks(r, interrupted, func(*snapshot.Block) error { return nil }), err)
		}
	}()
	ld := load{expected: float64(r.Expected())}
	if ld.take, err = importer(r.Types()); err != nil {
		return 0, err
	}
	if ld.next, err = New(m.limit, nil); err != nil {
		return 0, err
	}
	defer ld.next.Close()
	ld.store = ld.next.current()
	if err = kv.ReadBlocks(r, interrupted, ld.storeBlock); err != nil {
		return 0, err
	}
	if ld.tooLarge.Load() || !ld.finish() {
		return 0, fmt.Errorf("%w: its entries do not fit in %s; a Limit of %d MiB would do", report.ErrLimit, report.Bytes(m.maxBytes()), ld.enoughMiB())
	}
	n = ld.next.Len()
	if err = m.Replace(ld.next); err != nil {
		return 0, err
	}
	return n, nil
}

// A load is the state of one Load.
type load struct {
	*store
	next     *Map
	take     Import
	expected float64

	entries, bytes atomic.Int64 // so far
	tooLarge       atomic.Bool  // so the rest are only counted

	indexMu  sync.Mutex // is held to split or merge all pages
	squeezed bool
}

// storeBlock stores a block's entries a few at a time, so that their memory misses overlap.
func (ld *load) storeBlock(block *snapshot.Block) (err error) {
	var batch [kv.LookAhead]write
	var room []byte
	n, bytes := 0, 0
	storeAll := func(writes []write) {
		for i := 0; i < len(writes) && err == nil; i++ {
			err = ld.storeEntry(&writes[i], &room)
			bytes += writes[i].Size()
		}
	}
	for e := range block.All() {
		w := &batch[n%len(batch)]
		w.Key, w.Value, w.Expiry, w.hash, w.by = e.Key, e.Value, entry.Never, ld.Hash(e.Key), ld.next
		ld.Shards().For(w.hash).Index.PrefetchToInsert(w.hash)
		if n++; n%len(batch) == 0 {
			storeAll(batch[:])
		}
	}
	if storeAll(batch[:n%len(batch)]); err == nil && n < block.Len() {
		err = fmt.Errorf("%w: a value has more than %s", report.ErrLimit, report.Bytes(ld.maxBytes))
	}
	if ld.bytes.Add(int64(bytes)); kv.CompletesSample(int(ld.entries.Add(int64(n)))-n, n, ld.expected) {
		ld.presize()
	}
	return err
}

func (ld *load) storeEntry(w *write, room *[]byte) (err error) {
	if w.Value, err = ld.take(w.Key, w.Value, room); err != nil {
		return err
	}
	for tries := 1; !ld.tooLarge.Load(); tries++ {
		if err = ld.write(w); err == nil || !errors.Is(err, errNoRoom) {
			return err
		}
		if ld.squeeze(); tries == 2 {
			ld.tooLarge.Store(true)
		}
	}
	return nil
}

func (ld *load) presize() {
	ld.indexMu.Lock()
	defer ld.indexMu.Unlock()
	if !ld.squeezed {
		ld.WhileOpen(func() { ld.stopWrites(func() { ld.extend(int(ld.expected / index.SplitAt)) }) })
		ld.SplitPages(ld.expected)
	}
}

// squeeze is for the snapshot of a full map, which must load under the same limit. But this map has another hash, so
// its shards waste more or less, and other index pages split. From here on, pages take all the keys that they can, so
// there are no more than the saved map had. And until finish, the store may pass its limit by all that shards can waste.
func (ld *load) squeeze() {
	ld.indexMu.Lock()
	defer ld.indexMu.Unlock()
	if !ld.squeezed {
		ld.squeezed = true
		ld.WhileOpen(func() {
			ld.stopWrites(func() { ld.pageKeys = index.MostKeys })
			ld.MergePages(index.MostKeys)
			ld.setLimit(kv.SegmentsIn(ld.maxBytes) + marginFor(ld.maxBytes) + 3*mostShards(ld.maxBytes) + logs.MoveSegments)
		})
	}
}

// finish brings the store back within its limit, and reports whether it could. The margin may be left short, down to
// what one compaction needs. Then it gives the index the pages that Sets would have, as far as there is room.
func (ld *load) finish() (fits bool) {
	if fits = !ld.squeezed; !fits {
		ld.WhileOpen(func() {
			ld.setLimit(2 * kv.SegmentsIn(ld.maxBytes)) // for fitLimit to move to
			fits = ld.fitLimit(ld.maxBytes, logs.CompactSegments)
			ld.stopWrites(func() { ld.pageKeys = index.SplitAt })
			ld.setLimit(kv.SegmentsIn(ld.maxBytes))
		})
	}
	ld.MergePages(index.SplitAt)
	ld.SplitPages(0)
	ld.WhileOpen(ld.releaseSurplus)
	return fits
}

// enoughMiB is a limit that the entries fit. An eighth covers what shards waste, and their share of the margin.
func (ld *load) enoughMiB() int64 {
	bytes := ld.bytes.Load() + ld.entries.Load()*index.BytesPerEntry
	return max(bytes+bytes/8+kv.MinShardSegments/2*space.SegmentCost, ld.maxBytes)>>20 + 1
}
