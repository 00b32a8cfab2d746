package kv

import (
	"context"
	"io"
	"time"

	"github.com/arena/arena/internal/kv/atomicfile"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/report"
)

// A Saver is a cache or a map.
type Saver interface {
	Closed() bool
	Save(ctx context.Context, to io.Writer, label string) (int, error)
}

// Interrupted says why a Save or a Load must stop, if it must.
func Interrupted(ctx context.Context, of Saver) error {
	if of.Closed() {
		return report.ErrClosed
	}
	return ctx.Err()
}

// SaveFile saves to a file that replaces the one at path, once it is whole and on the disk.
func SaveFile(ctx context.Context, from Saver, path, label string) (n int, err error) {
	if from.Closed() {
		return 0, report.ErrClosed
	}
	err = atomicfile.Replace(ctx, path, func(w io.Writer) (err error) {
		n, err = from.Save(ctx, w, label)
		return err
	})
	return n, err
}

// saveStep is the most that Save copies under one lock, unless one entry is longer. A full index page fits if
// its entries average 580 bytes.
const saveStep = 1 << 20

// Save writes a snapshot of the entries that All would yield, and returns how many it wrote. It copies them
// to a block under their shard's lock, and writes each full block without it.
func (st *Store) Save(to io.Writer, types *snapshot.Types, label string, interrupted func() error) (int, error) {
	if err := interrupted(); err != nil {
		return 0, err
	}
	now := time.Now()
	entries, _ := st.Count()
	w, err := snapshot.NewWriter(to, types, label, now, int(entries))
	if err != nil {
		return 0, err
	}
	var block snapshot.Block
	start := entry.ExpiryAt(now) // from which TTLs count
	flush := func() bool {
		if err = interrupted(); err == nil {
			err = w.Write(&block)
		}
		return err == nil
	}
	st.Walk(saveStep, true, func(e *entry.Entry) {
		ttl := snapshot.NoTTL
		if expiry := e.Expiry(); expiry != entry.Never {
			ttl = time.Duration(expiry - start)
		}
		reserved := block.Reserve(e.KeyLen, e.ValueLen, ttl, e.Reads())
		st.appendKeyAndValue(reserved[:0], e) // fills it in place
	}, func() bool { return !block.Full() || flush() })
	if err == nil && flush() {
		err = w.Close()
	}
	return w.Count(), err
}
