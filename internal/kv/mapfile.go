package kv

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/report"
)

// Save is the store's, and ends as All does.
func (m *Map) Save(ctx context.Context, to io.Writer, label string) (int, error) {
	st := m.use()
	defer st.leave()
	return st.save(to, label, func() error { return m.interrupted(ctx) })
}

// SaveFile is Save to a file, as a store's is.
func (m *Map) SaveFile(ctx context.Context, path, label string) (int, error) {
	return saveFile(ctx, m, path, label)
}

// An Importer refuses the types of a snapshot, or says how its entries are taken in.
type Importer func(snapshot.Types) (Import, error)

// An Import checks an entry, and gives the value to store.
type Import func(key, value []byte) ([]byte, error)

// LoadFile is Load from a file.
func (m *Map) LoadFile(ctx context.Context, path, label string, importer Importer) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return m.Load(ctx, file, label, importer)
}

// Load replaces the entries with those of a snapshot, if all of them fit and are taken in. Unlike a cache's
// Load it has no choice to make, so it only builds another Map.
func (m *Map) Load(ctx context.Context, from io.Reader, label string, importer Importer) (int, error) {
	if err := m.interrupted(ctx); err != nil {
		return 0, err
	}
	r, err := snapshot.NewReader(from, true, label, time.Now(), int(min(m.maxBytes(), entry.MaxValue)))
	if err != nil {
		return 0, err
	}
	take, err := importer(r.Types())
	if err != nil {
		return 0, fmt.Errorf("%w: %w", snapshot.ErrSnapshot, err)
	}
	next, err := NewMap(m.limit, m.types)
	if err != nil {
		return 0, err
	}
	defer next.Close()
	for block := new(snapshot.Block); err == nil; {
		if err = m.interrupted(ctx); err != nil {
			return 0, err
		}
		if err = r.Read(block); err == nil {
			err = next.setAll(block, take)
		} else if errors.Is(err, io.EOF) {
			n := next.Len()
			if err = m.Replace(next); err == nil {
				return n, nil
			}
		}
	}
	return 0, err
}

func (m *Map) interrupted(ctx context.Context) error {
	if m.Closed() {
		return report.ErrClosed
	}
	return ctx.Err()
}

func (m *Map) setAll(block *snapshot.Block, take Import) error {
	left := block.Len()
	for e := range block.All() {
		value, err := take(e.Key, e.Value)
		if err != nil {
			return fmt.Errorf("%w: an entry cannot be loaded: %w", snapshot.ErrSnapshot, err)
		}
		if err := m.Set(e.Key, value); err != nil {
			return err
		}
		left--
	}
	if left > 0 {
		return fmt.Errorf("%w: a value has more than %s", report.ErrLimit, report.Bytes(m.maxBytes()))
	}
	return nil
}
