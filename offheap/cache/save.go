package cache

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"iter"
	"runtime"
	"sync"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/atomicfile"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/engine"
	"github.com/arena/arena/offheap/cache/internal/snapshot"
)

// ErrSnapshot means that the input is not a snapshot, or is damaged, cut short, of a newer format or of
// another label. The error says which.
var ErrSnapshot = snapshot.ErrSnapshot

// Save writes a snapshot of the entries that have not expired, and returns how many it wrote, also with
// an error. The label, of up to 65,535 bytes, is the caller's name for what the entries depend on, such
// as a schema or a database version: [Cache.Load] refuses any other. docs/snapshots.md has the format.
//
// Other calls go on beside it. An entry that stays unchanged throughout is saved, and any other at most
// once. A Close meanwhile fails it with [offheap.ErrClosed].
//
// It takes a few MiB of memory, plus the longest entry. It calls w on the caller's goroutine, without a
// lock, and looks at ctx between blocks of entries.
func (c *Cache) Save(ctx context.Context, w io.Writer, label string) (int, error) {
	n, err := c.save(ctx, w, label)
	return n, c.refuseIf("save a snapshot", err)
}

// SaveFile is Save to a file that only its owner may read, in a folder that must exist. Whatever
// happens, even to the process, path holds the old file or the new one, whole. When it returns nil, the
// new one is on the disk.
//
// The new file is written beside the old one, so the disk needs room for both. What a killed process
// left of it goes at the next SaveFile.
func (c *Cache) SaveFile(ctx context.Context, path, label string) (n int, err error) {
	if err = offheap.ErrClosed; !c.closed() {
		err = atomicfile.Replace(ctx, path, func(w io.Writer) (err error) {
			n, err = c.save(ctx, w, label)
			return err
		})
	}
	return n, c.refuseIf(fmt.Sprintf("save to %q", path), err)
}

func (c *Cache) refuseIf(request string, cause error) error {
	if cause == nil {
		return nil
	}
	return c.refuse(request, cause)
}

// interrupted says why a Save or a Load must stop, if it must.
func (c *Cache) interrupted(ctx context.Context) error {
	if c.closed() {
		return offheap.ErrClosed
	}
	return ctx.Err()
}

func (c *Cache) save(ctx context.Context, to io.Writer, label string) (int, error) {
	defer runtime.KeepAlive(c)
	if err := c.interrupted(ctx); err != nil {
		return 0, err
	}
	now := time.Now()
	w, err := snapshot.NewWriter(to, label, now, c.Len())
	if err != nil {
		return 0, err
	}
	for block := range (packer{c.engine, clock.Of(now)}).blocks() {
		if err = c.interrupted(ctx); err == nil {
			err = w.Write(block)
		}
		if err != nil {
			return w.Count(), err
		}
	}
	err = w.Close()
	return w.Count(), err
}

const (
	// walkers copy entries faster than one goroutine can write them.
	walkers = 2
	// walkAhead is how much a walker copies under one lock: an index page of entries of 580 bytes.
	walkAhead = 1 << 20
)

// A crew is the goroutines of one call.
type crew struct{ sync.WaitGroup }

func (c *crew) start(work func()) {
	c.Add(1)
	go func() {
		defer c.Done()
		work()
	}()
}

// A packer puts a cache's entries in blocks.
type packer struct {
	engine *engine.Engine
	start  clock.Instant // from which TTLs count
}

// A parcel is what a walker hands over: a block, or else the key of an entry that is too long for it.
type parcel struct {
	block *snapshot.Block
	key   []byte
	last  bool
}

// blocks yields blocks that the loop body must empty. It copies long entries itself, so that there is
// room for only one.
func (p packer) blocks() iter.Seq[*snapshot.Block] {
	return func(yield func(*snapshot.Block) bool) {
		parcels, stop := make(chan parcel), make(chan struct{})
		var helpers crew
		defer helpers.Wait()
		defer close(stop)
		const share = 1 << 64 / walkers
		for i := range uint64(walkers) {
			helpers.start(func() {
				p.walk(i*share, i*share+share-1, func(next parcel) bool {
					select {
					case parcels <- next:
						return true
					case <-stop:
						return false
					}
				})
			})
		}

		var long snapshot.Block
		for walking := walkers; walking > 0; {
			next := <-parcels
			if next.last {
				walking--
			}
			if next.block == nil {
				next.block = &long
				p.pack(&long, next.key)
			}
			if !yield(next.block) {
				return
			}
		}
	}
}

// walk fills two blocks in turn. When one has been taken, the other has been written.
func (p packer) walk(from, through uint64, send func(parcel) bool) {
	block, other := new(snapshot.Block), new(snapshot.Block)
	for d := range p.engine.Walk(from, through, walkAhead) {
		if d.Value == nil {
			if !send(parcel{key: bytes.Clone(d.Key)}) {
				return
			}
			continue
		}
		if block.Append(snapshot.Entry{Key: d.Key, Value: d.Value, TTL: p.ttl(d.Expiry), Reads: d.Reads}); block.Full() {
			if !send(parcel{block: block}) {
				return
			}
			block, other = other, block
		}
	}
	send(parcel{block: block, last: true})
}

func (p packer) pack(block *snapshot.Block, key []byte) {
	hash := p.engine.Hash(key)
	p.engine.Shard(hash).CopyInto(hash, key, func(valueLen int, expiry clock.Instant, reads uint8) []byte {
		return block.Reserve(len(key), valueLen, p.ttl(expiry), reads)
	})
}

func (p packer) ttl(expiry clock.Instant) time.Duration {
	if expiry == clock.Never {
		return snapshot.NoTTL
	}
	return time.Duration(expiry - p.start)
}
