package offheap

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/keep"
	"github.com/arena/arena/internal/kv/snapshot"
)

// Save writes a snapshot of the entries that All would yield, and returns how many it wrote, also with an error.
// The label, of up to 65,535 bytes, is the caller's name for what the entries depend on, such as a version of their
// source: [Map.Load] refuses any other. docs/snapshots.md has the format.
//
// Other calls go on beside it, and a Close meanwhile fails it with ErrClosed. It takes a few MiB of memory, plus the
// longest entry. It calls w on the caller's goroutine, and looks at ctx between blocks of entries.
func (m *Map[K, V]) Save(ctx context.Context, w io.Writer, label string) (int, error) {
	defer runtime.KeepAlive(m)
	n, err := m.entries.Save(ctx, w, label)
	return n, m.refuse("save a snapshot", err)
}

// SaveFile is Save to a file that only its owner may read, in a folder that must exist. Whatever happens, even to
// the process, path holds the old file or the new one, whole. When it returns nil, the new one is on the disk.
//
// It replaces whatever file path names. The new one is written beside that, so the disk needs room for both. If the
// process is killed, the next SaveFile to the same path removes the unfinished file. That of another path stays, so do
// not put a date or a process ID in the name.
//
// Windows promises less. There the file gets its folder's permissions, and the rename may not be atomic: a
// crash during it may leave no file at path. LoadFile refuses a file that is not whole.
func (m *Map[K, V]) SaveFile(ctx context.Context, path, label string) (int, error) {
	defer runtime.KeepAlive(m)
	n, err := kv.SaveFile(ctx, m.entries, path, label)
	return n, m.refuse(fmt.Sprintf("save to %q", path), err)
}

// Load replaces all entries with those of a snapshot, and returns how many there are. It is all or nothing: it
// builds the entries beside the map, which takes up to Limit more memory, and ends as [Map.Replace] does. Writes
// that come meanwhile are lost with the old entries.
//
// If V has changed since the Save, Load converts the values. Fields are matched by name, at any depth. A new exported
// field is zero, a T may become a *T, a *T a T that is zero for nil, and a number a wider one. A field that is
// gone must be zero in every entry unless [MapOptions.Lenient] is set, and an integer must fit its new type.
// docs/values.md has all the rules. Call [RegisterType] first, if an interface may hold your types.
//
// It gives ErrSnapshotType for entries that cannot be converted, and for a change to K. It gives a plain ErrSnapshot
// for a damaged snapshot, and for one of a cache or of another label.
//
// It gives ErrLimit if the entries do not fit, and names a Limit that would do. The snapshot of a full map fits that map's
// Limit. To pack it, Load may for a while take a few percent more than that, plus a few MiB.
//
// It calls r on the caller's goroutine, looks at ctx between blocks of entries, and reads nothing beyond the
// snapshot's end. It checks the values on several goroutines, which call any UnmarshalBinary or codec.
func (m *Map[K, V]) Load(ctx context.Context, r io.Reader, label string) (int, error) {
	defer runtime.KeepAlive(m)
	n, err := m.entries.Load(ctx, r, label, m.importer)
	return n, m.refuse("load a snapshot", err)
}

// LoadFile is Load from a file. If there is none, the error matches [io/fs.ErrNotExist].
func (m *Map[K, V]) LoadFile(ctx context.Context, path, label string) (int, error) {
	defer runtime.KeepAlive(m)
	n, err := kv.LoadFile(path, func(r io.Reader) (int, error) { return m.entries.Load(ctx, r, label, m.importer) })
	return n, m.refuse(fmt.Sprintf("load from %q", path), err)
}

// importer keeps out an entry that a read would panic on, as when a type's UnmarshalBinary has changed since the Save.
func (m *Map[K, V]) importer(types snapshot.Types) (keep.Import, error) {
	if err := m.keys.Check(codec.Stored(types.Key)); err != nil {
		return nil, refuseSnapshot(err)
	}
	importValue, err := m.values.Importer(codec.Stored(types.Value), m.lenient)
	if err != nil {
		return nil, refuseSnapshot(err)
	}
	return func(key, value []byte, room *[]byte) ([]byte, error) {
		if !m.keys.Valid(key) {
			return nil, fmt.Errorf("%w: an entry's key is damaged", ErrSnapshot)
		}
		value, err := importValue(value, room)
		return value, refuseSnapshot(err)
	}, nil
}

// refuseSnapshot tells damage, which the checksums did not show, from a change of types.
func refuseSnapshot(cause error) error {
	switch {
	case cause == nil:
		return nil
	case errors.Is(cause, codec.ErrDamaged):
		return fmt.Errorf("%w: %w", ErrSnapshot, cause)
	}
	return fmt.Errorf("%w: %w", ErrSnapshotType, cause)
}
