package cache

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

const label = "schema 7"

func snapshotOf(t *testing.T, c *Cache) []byte {
	t.Helper()
	var file bytes.Buffer
	require.Equal(t, c.Len(), Must(c.Save(t.Context(), &file, label)))
	return file.Bytes()
}

// restored loads a snapshot into a new cache with another hash seed.
func restored(t *testing.T, file []byte, maxBytes offheap.Size) *Cache {
	t.Helper()
	c := open(t, maxBytes)
	c.entries.Hasher().Secrets[0]++
	n := Must(c.Load(t.Context(), bytes.NewReader(file), label))
	require.EqualValues(t, n, c.Stats().Sets)
	validate(t, c)
	return c
}

// A hook is a Writer or a Reader that calls a function with the number of each call, from 1.
type hook struct {
	io.ReadWriter
	before func(call int) error
	calls  int
}

func (h *hook) do(op func([]byte) (int, error), b []byte) (int, error) {
	h.calls++
	if err := h.before(h.calls); err != nil {
		return 0, err
	}
	return op(b)
}

func (h *hook) Write(b []byte) (int, error) { return h.do(h.ReadWriter.Write, b) }
func (h *hook) Read(b []byte) (int, error)  { return h.do(h.ReadWriter.Read, b) }

// midway calls f once, after a block or two.
func midway(file *bytes.Buffer, f func() error) *hook {
	return &hook{ReadWriter: file, before: func(call int) error {
		if call == 7 {
			return f()
		}
		return nil
	}}
}

func TestEntriesOfEverySizeSurviveASnapshot(t *testing.T) {
	c := open(t, 64*miB)
	assert.Zero(t, restored(t, snapshotOf(t, c), miB).Len())
	sizes := []int{0, 1, 5000, 40_000, 256 << 10, 256<<10 + 1, 900_000, 1 << 20, 3 << 20}
	for i, size := range sizes {
		fill(t, c, 2*i, 2*i+2, size)
	}
	fill(t, c, 100, 20_000, 30)
	require.NoError(t, errors.Join(c.Set(nil, nil), c.Set(make([]byte, 1<<16-1), valueOf(0, 300_000))))
	c.Get(nil, keyOf(19))
	c.Get(nil, keyOf(100))

	back := restored(t, snapshotOf(t, c), 100*miB)
	assert.Equal(t, wasRead(c), wasRead(back))
	for key, value := range c.All() {
		require.True(t, string(value) == text(back, key), "a value of %d bytes", len(value))
	}
}

func TestSaveRunsBesideEverythingAndKeepsWhatStaysUnchanged(t *testing.T) {
	c := open(t, 32*miB)
	fill(t, c, 0, 20_000, 100)
	stop := Repeat(func(i int) {
		key := 20_000 + i%5000
		assert.NoError(t, c.Set(keyOf(key), valueOf(key, i%300)))
		c.Delete(keyOf(20_000 + i*7%5000))
	})
	var file bytes.Buffer
	n, err := c.Save(t.Context(), &hook{ReadWriter: &file, before: func(call int) error {
		c.Trim()
		return c.Resize(32 * miB << (call / 4 % 2 * 3)) // it takes every lock
	}}, label)
	stop()
	require.NoError(t, err)
	back := restored(t, file.Bytes(), 32*miB)
	assert.Equal(t, n, back.Len(), "none is saved twice")
	assert.Equal(t, 20_000, present(t, back, 0, 20_000, 100))
}

func TestAnInterruptedSaveSaysSoAndLeavesNoWholeSnapshot(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for want, interrupt := range map[error]func(*Cache) error{
		errSource:         func(*Cache) error { return errSource },
		context.Canceled:  func(*Cache) error { cancel(); return nil },
		offheap.ErrClosed: (*Cache).Close,
	} {
		c, ctx := open(t, 8*miB), ctx
		if !errors.Is(want, context.Canceled) {
			ctx = t.Context()
		}
		fill(t, c, 0, 3000, 1000)
		var file bytes.Buffer
		n, err := c.Save(ctx, midway(&file, func() error { return interrupt(c) }), label)
		require.ErrorIs(t, err, want)
		stored, err := open(t, 8*miB).Load(t.Context(), &file, label)
		require.ErrorContains(t, err, "cut short")
		assert.True(t, 0 < n && n < 3000 && n == stored, "%d saved, %d loaded", n, stored)
	}
	require.ErrorIs(t, Err(open(t, miB).Save(t.Context(), io.Discard, strings.Repeat("x", 1<<16))), offheap.ErrInvalid)
}

func TestAClearDuringASaveIsOnlyDeletes(t *testing.T) {
	c := open(t, 16*miB)
	fill(t, c, 0, 10_000, 1000)
	var file bytes.Buffer
	n := Must(c.Save(t.Context(), midway(&file, func() error { c.Clear(); return nil }), label))
	assert.Less(t, n, 10_000)
	assert.Equal(t, n, present(t, restored(t, file.Bytes(), 16*miB), 0, 10_000, 1000))
}

func TestAPanicInAWriterOrReaderReachesTheCallerAndLeavesNoGoroutine(t *testing.T) {
	c := open(t, 8*miB)
	fill(t, c, 0, 3000, 1000)
	file, goroutines := bytes.NewBuffer(snapshotOf(t, c)), runtime.NumGoroutine()
	oh := func() error { panic("oh") }
	assert.PanicsWithValue(t, "oh", func() { _, _ = c.Load(t.Context(), midway(file, oh), label) })
	assert.PanicsWithValue(t, "oh", func() { _, _ = c.Save(t.Context(), midway(file, oh), label) })
	Await(t, func() bool { return runtime.NumGoroutine() <= goroutines })
	validate(t, c)
}

func TestSnapshotsTakeAFewMiBAndOneEntry(t *testing.T) {
	SkipIfInstrumented(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(16))
	allocated := func(f func()) offheap.Size { return offheap.Size(Allocated(f)) }
	for _, size := range []int{100, 200_000, 8 << 20} {
		c, back := open(t, 72*miB), open(t, 72*miB)
		fill(t, c, 0, 24<<20/size, size)
		fill(t, c, -5000, 0, 100)
		file := bytes.NewBuffer(make([]byte, 0, 40<<20))
		assert.Less(t, allocated(func() { Must(c.Save(t.Context(), file, label)) }), 8*miB+offheap.Size(size), size)
		assert.Less(t, allocated(func() { Must(back.Load(t.Context(), file, label)) }), 8*miB+offheap.Size(size), size)
		assert.Equal(t, c.Len(), back.Len())
		require.NoError(t, errors.Join(c.Close(), back.Close()))
	}
}

func TestSaveFileReplacesAFileOrLeavesIt(t *testing.T) {
	dir := TempDir(t)
	c, path := open(t, 8*miB), filepath.Join(dir, "cache")
	require.ErrorIs(t, Err(c.LoadFile(t.Context(), path, label)), fs.ErrNotExist)
	require.ErrorIs(t, Err(c.SaveFile(t.Context(), filepath.Join(path, "below"), label)), fs.ErrNotExist)
	for _, n := range []int{10, 3000} {
		fill(t, c, 0, n, 1000)
		assert.Equal(t, n, Must(c.SaveFile(t.Context(), path, label)))
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, Err(c.SaveFile(ended, path, label)), context.Canceled)
	require.NoError(t, c.Close())
	for _, c := range []*Cache{c, {}} {
		for _, err := range []error{
			Err(c.SaveFile(t.Context(), path, label)), Err(c.Save(t.Context(), nil, label)),
			Err(c.LoadFile(t.Context(), path, label)), Err(c.Load(t.Context(), nil, label)),
		} {
			require.ErrorIs(t, err, offheap.ErrClosed)
		}
	}

	assert.Len(t, Must(os.ReadDir(dir)), 1)
	c = open(t, 8*miB)
	assert.Equal(t, 3000, Must(c.LoadFile(t.Context(), path, label)))
	assert.Equal(t, 3000, present(t, c, 0, 3000, 1000))
	require.ErrorContains(t, Err(c.LoadFile(t.Context(), dir, label)), "it is a folder")
}
