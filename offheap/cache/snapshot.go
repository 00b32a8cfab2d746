package cache

import (
	"context"
	"fmt"
	"io"
	"runtime"

	"github.com/arena/arena/internal/kv"
)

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
	defer runtime.KeepAlive(c)
	n, err := c.entries.Save(ctx, w, label)
	return n, c.refuse("save a snapshot", err)
}

// SaveFile is Save to a file that only its owner may read, in a folder that must exist. Whatever
// happens, even to the process, path holds the old file or the new one, whole. When it returns nil, the
// new one is on the disk.
//
// It replaces whatever file path names. The new one is written beside that, so the disk needs room for both. If the
// process is killed, the next SaveFile to the same path removes the unfinished file. That of another path stays, so do
// not put a date or a process ID in the name.
//
// Windows promises less. There the file gets its folder's permissions, and the rename may not be atomic: a
// crash during it may leave no file at path. LoadFile refuses a file that is not whole.
func (c *Cache) SaveFile(ctx context.Context, path, label string) (n int, err error) {
	defer runtime.KeepAlive(c)
	n, err = kv.SaveFile(ctx, c.entries, path, label)
	return n, c.refuse(fmt.Sprintf("save to %q", path), err)
}

// Load stores the entries of a snapshot, and returns how many it stored, also with an error. It refuses
// any other label before it stores anything. After [offheap.ErrSnapshot], those that it did store are right.
//
// The snapshot may come from any earlier release, platform or MaxBytes.
//
// Entries that are too long are skipped. If the rest do not fit it evicts, so the count may exceed Len, and
// those that were being read most are kept. Deadlines go by the wall clock, but no entry gets more time than
// it had left at Save.
//
// A key that is in the cache keeps its value, unless it is evicted. Other calls go on beside it, but it
// may bring back a key that they have deleted: load before you serve. A Load that has to evict skips up
// to 1% of the snapshot's keys, which it cannot tell from those that the cache had at the start.
//
// It takes a few MiB of Go memory, plus the longest entry, plus two bytes for each key that is in the
// cache. It calls r on the caller's goroutine, without a lock, looks at ctx between blocks of entries, and
// reads nothing beyond the snapshot's end.
func (c *Cache) Load(ctx context.Context, r io.Reader, label string) (int, error) {
	defer runtime.KeepAlive(c)
	n, err := c.entries.Load(ctx, r, label)
	return n, c.refuse("load a snapshot", err)
}

// LoadFile is Load from a file. If there is none, the error matches [io/fs.ErrNotExist].
func (c *Cache) LoadFile(ctx context.Context, path, label string) (n int, err error) {
	defer runtime.KeepAlive(c)
	n, err = kv.LoadFile(path, func(r io.Reader) (int, error) { return c.entries.Load(ctx, r, label) })
	return n, c.refuse(fmt.Sprintf("load from %q", path), err)
}
