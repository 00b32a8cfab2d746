package offheap

import (
	"cmp"
	"iter"
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/keep"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
)

const mapKind = "map"

// MapOptions configures a [Map].
type MapOptions struct {
	// Name is shown in Stats and in errors.
	Name string
	// Limit is the most that Stats().Held may reach. 0 is no limit, and any other is at least 1 MiB.
	//
	// Leave a tenth to spare. Memory is reused in blocks, so a full map may have to lose 1% of its entries before it
	// takes new ones, and up to 4% if it is small or was offered many more. What fits also varies by a few percent
	// from one map to the next, though a full map's snapshot does load under the same Limit.
	Limit Size
	// Lenient lets [Map.Load] drop the values of fields that V no longer has, and leave new unexported fields zero.
	// Without it, such a snapshot is refused.
	Lenient bool
}

// Map is a concurrent map that lives off-heap and never evicts. It takes memory as it grows, up to 1 TiB or about
// 460 million entries, and gives it back as entries are deleted.
//
// Keys and values are copied in and out, so a change to a value that Get returned needs a Set or an Update. No
// method runs a caller's function under a lock, and every one is safe for concurrent use, Close too. Make a Map with
// [NewMap]; the zero value acts as closed.
type Map[K comparable, V any] struct {
	table[K]
	values  *codec.Binary[V] // nil in the zero value
	flat    bool             // a value's memory is its encoding
	lenient bool
}

// NewMap makes an empty map. The caller should Close it: one that is dropped keeps its memory until the collector
// finds it, and is then reported to the default slog logger, once for each creation site.
//
// K is a string, integer or bool type, or an array or struct of those. V is any type that cache.Binary holds, which
// is nearly any. See [RegisterType] if it has an interface, and [RegisterCodec] for protobuf messages. Other types are
// refused with ErrInvalid and the path of the field.
func NewMap[K comparable, V any](o MapOptions) (*Map[K, V], error) {
	keys, err := codec.NewKeys[K]()
	values := codec.NewBare[V]()
	m := &Map[K, V]{table: table[K]{keys: keys}, values: values, lenient: o.Lenient}
	if err = cmp.Or(err, values.Err()); err == nil {
		m.entries, err = keep.New(int64(o.Limit), func() snapshot.Types { // it must not keep m alive
			return snapshot.Types{Key: snapshot.Type(keys.Stored()), Value: snapshot.Type(values.Stored())}
		})
	}
	if err != nil {
		return nil, registry.Refuse(mapKind, o.Name, "create", err)
	}
	handle := registry.Open(mapKind, o.Name, m.entries)
	m.handle, m.flat = &handle, m.values.IsMemory()
	return m, nil
}

// Get returns a copy of key's value, or the zero V and false. To read only some of its fields, see [Project].
//
// A write makes sure that its value can be read. If an UnmarshalBinary or a codec later refuses bytes that it took
// then, Get panics with that error, since a miss would be untrue. So does any other method that reads the value.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	k := m.keys.Encode(new(codec.KeyRoom), &key)
	if m.flat {
		_, ok = m.entries.Lookup(codec.MemoryOf(&value)[:0], k, true, nil)
	} else {
		ok = m.get(k, &value)
	}
	runtime.KeepAlive(m)
	return value, ok
}

// GetMany yields the index and a copy of the value of each key that is there, in order. In a large map it is faster than
// a Get for each, because their waits for memory overlap. The loop body may call any method, and a later step sees what it
// wrote. It must not change the keys that are still to come.
func (m *Map[K, V]) GetMany(keys []K) iter.Seq2[int, V] {
	return func(yield func(int, V) bool) {
		m.many(keys, func(i int, b *kv.Buffer) bool {
			var value V
			m.decode(b.Bytes, (*codec.Spent)(&b.Bytes), &value)
			return yield(i, value)
		})
	}
}

// Has reports whether key has a value. It copies nothing.
func (m *Map[K, V]) Has(key K) bool {
	_, ok := m.entries.Lookup(nil, m.keys.Encode(new(codec.KeyRoom), &key), false, nil)
	runtime.KeepAlive(m)
	return ok
}

// Set stores a copy of value under a copy of key. If it fails nothing changes, and the key keeps its older value.
//
// It gives ErrLimit if compacting cannot make room at a bounded cost, and ErrNoMemory if the system refuses. The
// older value is kept until the new one is stored, so one of another size needs room for both. A map that is nine
// tenths as full as its Limit allows can be rewritten for ever, in values of up to a 25th of the Limit.
//
// It gives ErrInvalid for a key of more than 65,535 bytes, and for a value that would not come back equal: one that has
// more than 1 GiB, a cycle, a type that is not registered in an interface, or a part that its own methods cannot store.
func (m *Map[K, V]) Set(key K, value V) error {
	_, err := m.set(m.keys.Encode(new(codec.KeyRoom), &key), &value, nil)
	return err
}

// Delete removes key's entry, and reports whether there was one.
func (m *Map[K, V]) Delete(key K) bool {
	defer runtime.KeepAlive(m)
	return m.entries.Delete(m.keys.Encode(new(codec.KeyRoom), &key), nil)
}

// Update reads, changes and writes key's value as one step: for counters, set-if-absent and compare-and-swap. If
// change returns true its value is stored, or refused as in Set. change gets a copy, which it may keep.
//
// change runs without a lock, so it may use the map. It runs again whenever the key's value has changed meanwhile, and
// there is no bound on the tries. So a slow change on a hot key can starve: Update does not return for as long as
// another goroutine always writes first, or change itself gives this key a new value. To give up, change returns false.
func (m *Map[K, V]) Update(key K, change func(old V, found bool) (V, bool)) error {
	defer runtime.KeepAlive(m)
	k := m.keys.Encode(new(codec.KeyRoom), &key)
	var room V // for a flat value's bytes
	var b *kv.Buffer
	if !m.flat {
		b = kv.NewBuffer()
		defer b.Free()
	}
	for {
		var value V
		var seen keep.Seen
		if !m.flat {
			m.see(b, k, &seen, &value)
		} else if seen.Value, seen.Found = m.entries.Lookup(codec.MemoryOf(&room)[:0], k, true, &seen); seen.Found {
			value = room
		}
		if m.entries.Closed() {
			return m.refuse("update a key", ErrClosed)
		}
		value, store := change(value, seen.Found)
		if !store {
			return nil
		}
		if done, err := m.set(k, &value, &seen); done {
			return err
		}
	}
}

// DeleteIf removes key's entry if match returns true for its value, as one step, and reports whether it did. match
// runs as Update's function does.
func (m *Map[K, V]) DeleteIf(key K, match func(value V) bool) bool {
	defer runtime.KeepAlive(m)
	k, b := m.keys.Encode(new(codec.KeyRoom), &key), kv.NewBuffer()
	defer b.Free()
	for {
		var value V
		var seen keep.Seen
		if m.see(b, k, &seen, &value); !seen.Found || !match(value) {
			return false
		}
		if m.entries.Delete(k, &seen) {
			return true
		}
	}
}

// All yields copies of the keys and values, in no particular order. A key that is there throughout is yielded
// exactly once, even if it is rewritten meanwhile, and any other at most once. The loop body may call any method.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.all(true, func(key K, src []byte) bool {
			var value V
			m.decode(src, nil, &value)
			return yield(key, value)
		})
	}
}

// Keys is All without the values, which it neither copies nor decodes.
func (m *Map[K, V]) Keys() iter.Seq[K] {
	return func(yield func(K) bool) { m.all(false, func(key K, _ []byte) bool { return yield(key) }) }
}

// Len is the number of entries. Beside writes it is approximate.
func (m *Map[K, V]) Len() int {
	defer runtime.KeepAlive(m)
	return m.entries.Len()
}

// Clear removes every entry and returns the memory to the system. An All or a Save that has begun goes on as if each
// entry had been deleted. To let it finish on the old entries, call [Map.Replace] with an empty map.
func (m *Map[K, V]) Clear() {
	m.entries.Clear()
	runtime.KeepAlive(m)
}

// Replace gives the map next's entries at one instant, closes next, and releases the old entries. It is how a table
// is reloaded: no Get misses a key that both have. An All or a Save that has begun finishes on the old entries,
// which are released when it ends, and no longer count in Stats.
//
// The map keeps its Name and Limit. If next is closed, is the map itself or does not fit that Limit, Replace gives
// ErrClosed, ErrInvalid or ErrLimit, and both keep their entries. It also gives ErrInvalid if [RegisterCodec] changed
// how V is stored after one of the two was made.
//
// If the two have the same Limit, Replace takes over next's memory and copies no entry. Otherwise it may first have
// to move next's entries, so that they suit this Limit. Calls for single keys go on meanwhile. If the lower Limit is
// below 64 MiB, or the entries only just fit it, the others, such as Stats and All, wait for that move.
func (m *Map[K, V]) Replace(next *Map[K, V]) error {
	defer runtime.KeepAlive(m)
	const request = "replace the entries"
	if next == nil {
		return m.refuse(request, report.Invalid("the other map is nil"))
	}
	defer runtime.KeepAlive(next)
	if m.values != nil && next.values != nil && !m.values.ReadsAll(next.values) {
		return m.refuse(request, report.Invalid("the other map stores its values by other codecs; call RegisterCodec before either is made"))
	}
	if err := m.entries.Replace(next.entries); err != nil {
		return m.refuse(request, err)
	}
	return next.Close()
}

// Trim packs the entries and returns the free memory to the system. Other calls go on beside it. Writes do the same
// bit by bit, so it is needed only when they stop.
func (m *Map[K, V]) Trim() {
	m.entries.Trim()
	runtime.KeepAlive(m)
}

// Stats reads the map's figures. InUse counts the entries as they are stored, and Held also the index.
func (m *Map[K, V]) Stats() Stats { return Stats(registry.Read[Size](m.registered(), mapKind)) }

// Close releases the memory. Afterwards writes get ErrClosed, reads miss, and an All that has begun ends early.
// Calling it again does nothing.
func (m *Map[K, V]) Close() error {
	m.registered().Close()
	m.entries.Close()
	return nil
}
