package keep

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
)

// Seen is a key as a Lookup found it. A write that is given it happens only if the key is still so.
type Seen struct {
	Value []byte // the caller fills these two in, so that the bytes can stay on its stack
	Found bool
	in    *store
	hash  uint64 // the key's, in that store
}

// Lookup reports whether a key has a value, and appends that to dst if withValue is set. toWrite is nil, unless a write
// of the key is likely to follow.
func (m *Map) Lookup(dst, key []byte, withValue bool, toWrite *Seen) ([]byte, bool) {
	var sighting kv.Sighting
	for st := m.current(); st != nil; st = m.current() {
		hash := st.Hash(key)
		s := st.Shards().For(hash)
		if toWrite != nil {
			toWrite.hash, toWrite.in = hash, st
			s.Index.PrefetchToInsert(hash)
			s.Logs.PrefetchTail(st.Space.Shared(), len(key))
		}
		value, ok, sure := s.TryGet(&sighting, hash, dst, key, withValue)
		if !sure {
			var f kv.Found
			s = st.Lock(hash)
			if ok = s.Find(hash, key, &f); ok && withValue {
				value = s.AppendValue(dst, &f, &sighting)
			}
			s.Unlock()
		}
		if m.store.Load() == st {
			return value, ok
		}
		clear(value[len(dst):])
	}
	return dst, false
}

// LookupInto is Lookup for a caller that picks dst by the value's length. room may be called again, with the greatest
// length, and the value is then appended to that result.
func (m *Map) LookupInto(key []byte, room func(n int) []byte) (value []byte, ok bool) {
	if st := m.current(); st != nil {
		var seen kv.Sighting
		hash, sure := st.Hash(key), false
		_, ok, sure = st.Shards().For(hash).TryGet(&seen, hash, nil, key, false)
		if e := &seen.Entry; ok && e.Whole() {
			value = append(room(e.ValueLen), e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen)...)
			sure = seen.Guard.Holds()
		} else if ok {
			sure = false
		}
		if sure && m.store.Load() == st {
			return value, ok
		}
		clear(value) // it may be another key's
	}
	return m.Lookup(room(entry.MaxValue), key, true, nil)
}

// NewSeries starts one of n lookups. It has none if the Map is closed.
func (m *Map) NewSeries(n int) (s kv.Series) {
	if st := m.current(); st != nil {
		s.Store, s.Len = &st.Store, n
	}
	return s
}

// LookupNext is Lookup for the next key of a series.
func (m *Map) LookupNext(s *kv.Series, dst, key []byte) ([]byte, bool) {
	var seen kv.Sighting
	hash := s.Next()
	value, ok, sure := s.Store.Shards().For(hash).TryGet(&seen, hash, dst, key, true)
	if st := m.store.Load(); sure && st != nil && &st.Store == s.Store {
		return value, ok
	}
	return m.Lookup(dst, key, true, nil)
}
