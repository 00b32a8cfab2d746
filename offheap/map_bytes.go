package offheap

import (
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/keep"
	"github.com/arena/arena/internal/registry"
)

// This is how a Map gets from its values to the store's bytes, and back. Values are passed by pointer, for copies of a
// large one would cost as much as the lookup.

// get looks a key up, and decodes its value. A short one is copied only once, into the memory that its strings will have.
func (m *Map[K, V]) get(key []byte, value *V) bool {
	var b *kv.Buffer
	src, ok := m.entries.LookupInto(key, func(n int) []byte {
		if m.values != nil && m.values.SuitsChunk(n) {
			return m.values.NewChunk(n)
		}
		if b == nil {
			b = kv.NewBuffer()
		}
		return b.Bytes[:0]
	})
	if b != nil {
		if b.Bytes = src; ok {
			m.decode(src, (*codec.Spent)(&b.Bytes), value)
		}
		b.Free()
	} else if ok {
		m.mustDecode(m.values.DecodeChunk(src, value))
	}
	return ok
}

// see looks a key up, and decodes its value. b keeps the bytes, for a write to compare.
func (m *Map[K, V]) see(b *kv.Buffer, key []byte, seen *keep.Seen, value *V) {
	b.Bytes, seen.Found = m.entries.Lookup(b.Bytes[:0], key, true, seen)
	if seen.Value = b.Bytes; seen.Found {
		m.decode(b.Bytes, nil, value)
	}
}

func (m *Map[K, V]) decode(src []byte, in *codec.Spent, value *V) {
	m.mustDecode(m.values.DecodeIn(src, in, value))
}

// set is done, with or without an error, unless ifStill no longer holds.
func (m *Map[K, V]) set(key []byte, value *V, ifStill *keep.Seen) (done bool, err error) {
	if m.values == nil {
		return true, m.refuse("encode a value", ErrClosed)
	}
	encoding, ok := m.values.View(value)
	if !ok {
		m.entries.Prefetch(key) // to encode takes about as long
		b := kv.NewBuffer()
		defer b.Free()
		if b.Bytes, err = m.values.Append(b.Bytes[:0], *value); err != nil {
			return true, m.refuse("encode a value", err)
		}
		encoding = b.Bytes
	}
	if done, err = m.entries.Set(key, encoding, ifStill); err != nil {
		err = &refusedSet{m.registered().Identity, len(key), len(encoding), m.cause(err)}
	}
	runtime.KeepAlive(m)
	return done, err
}

// A refusedSet is worded only when it is read. A full map may refuse millions, and the words take twenty times as long.
type refusedSet struct {
	by               registry.Identity
	keyLen, valueLen int
	cause            error
}

func (e *refusedSet) Error() string {
	return e.by.Refuse(kv.DescribeSet(e.keyLen, e.valueLen), e.cause).Error()
}

func (e *refusedSet) Unwrap() error { return e.cause }
