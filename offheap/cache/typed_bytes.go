package cache

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"
	"unsafe"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/report"
)

// This is how a Typed gets from its values to the cache's bytes, and back. Values are passed by pointer, for
// copies of a large one would cost as much as the lookup.

// A stamped is a pointer-free value as the cache has it.
type stamped[V any] struct {
	stamp [codec.StampBytes]byte
	value V
}

func (s *stamped[V]) bytes() []byte {
	return codec.MemoryOf(s)[:codec.StampBytes+unsafe.Sizeof(s.value)] // Go pads a struct that ends with an empty field
}

// lookup fills a zero value. It counts a Read as a hit or a miss.
func (t *Typed[K, V]) lookup(key *K, value *V, how evict.Access) (expiry entry.Instant, ok bool) {
	k, entries := t.keys.Encode(new(codec.KeyRoom), key), t.cache.entries
	if t.codec == nil && t.plain.IsMemory() {
		var src []byte
		var room stamped[V]
		src, expiry, ok = entries.Lookup(room.bytes()[:0], k, how)
		if len(src) == len(room.bytes()) && t.stamp.Starts(src) {
			*value = room.value
		} else if ok && t.decodePlain(src, nil, value) != nil {
			t.cache.drop(k, src)
			ok = false
		}
	} else {
		expiry, ok = t.lookupAndDecode(k, value, how)
	}
	if how == evict.Read {
		entries.CountLookup(ok)
	}
	runtime.KeepAlive(t)
	return expiry, ok
}

func (t *Typed[K, V]) lookupAndDecode(key []byte, value *V, how evict.Access) (expiry entry.Instant, ok bool) {
	b := kv.NewBuffer()
	defer b.Free()
	src, expiry, ok := t.cache.entries.Lookup(b.Bytes[:0], key, how)
	if b.Bytes = src; ok && t.decode(src, (*codec.Spent)(&b.Bytes), value) != nil {
		t.cache.drop(key, src)
		ok = false
	}
	return expiry, ok
}

// decode leaves the value zero if it fails.
func (t *Typed[K, V]) decode(src []byte, in *codec.Spent, value *V) (err error) {
	if t.codec == nil {
		return t.decodePlain(src, in, value)
	}
	if src, err = t.stamp.Strip(src); err != nil {
		return err
	}
	if binary, ok := t.codec.(*codec.Binary[V]); ok {
		err = binary.DecodeIn(src, in, value)
	} else if *value, err = t.codec.Decode(src); err != nil {
		*value = *new(V)
	}
	return err
}

// decodePlain calls no Codec, so src may be on the stack.
func (t *Typed[K, V]) decodePlain(src []byte, in *codec.Spent, value *V) error {
	src, err := t.stamp.Strip(src)
	if err != nil {
		return err
	}
	return t.plain.Decode(src, in, value)
}

// drop removes an entry that does not decode, unless its key has been given another value meanwhile.
func (c *Cache) drop(key, value []byte) {
	_ = c.entries.Update(key, func(old evict.Entry, found bool, _ evict.ReadAt) (evict.Entry, evict.Verdict) { // if it is closed, the entry is gone
		if found && bytes.Equal(old.Value, value) {
			return evict.Entry{}, evict.Drop
		}
		return evict.Entry{}, evict.Leave
	})
	runtime.KeepAlive(c)
}

// encode gives a value's bytes, which are in b if they fit.
func (t *Typed[K, V]) encode(b *kv.Buffer, value *V) ([]byte, error) {
	b.Bytes = t.stamp.Append(b.Bytes[:0])
	if t.codec == nil {
		b.Bytes = append(b.Bytes, t.plain.View(value)...)
		return b.Bytes, nil
	}
	encoded, err := t.codec.Append(b.Bytes[len(b.Bytes):], *value) // it cannot reach the stamp
	if err != nil {
		return nil, t.refuse("encode a value", err)
	}
	if t.stamp != 0 {
		b.Bytes = append(b.Bytes, encoded...) // which copies nothing if they fitted
		return b.Bytes, nil
	}
	b.Bytes = slices.Grow(b.Bytes, min(len(encoded), 64<<10)) // for the next call: what a codec returns may not be ours to reuse
	return encoded, nil
}

// refuse words a codec's error, which is always an ErrInvalid.
func (t *Typed[K, V]) refuse(request string, cause error) error {
	if !errors.Is(cause, report.ErrInvalid) {
		cause = fmt.Errorf("%w: %w", report.ErrInvalid, cause)
	}
	return t.cache.refuse(request, cause)
}

// set takes the value with room for a stamp before it, which saves a copy.
func (t *Typed[K, V]) set(key K, s *stamped[V], ttl time.Duration, expires bool) error {
	k := t.keys.Encode(new(codec.KeyRoom), &key)
	var v []byte
	switch {
	case t.codec == nil && t.stamp == 0:
		v = t.plain.View(&s.value)
	case t.codec == nil && t.plain.IsMemory():
		t.stamp.Append(s.stamp[:0])
		t.plain.ZeroPadding(&s.value)
		v = s.bytes()
	default:
		b := kv.NewBuffer()
		defer b.Free()
		var err error
		if v, err = t.encode(b, &s.value); err != nil {
			t.cache.entries.Drop(k)
			runtime.KeepAlive(t)
			return err
		}
	}
	if expires {
		return t.cache.SetWithTTL(k, v, ttl)
	}
	return t.cache.Set(k, v)
}

// miss goes round again only if it finds an entry that does not decode, which it drops.
func (t *Typed[K, V]) miss(ctx context.Context, key K, load func(context.Context) (V, time.Duration, error)) (V, error) {
	k, b := t.keys.Encode(new(codec.KeyRoom), &key), kv.NewBuffer()
	defer b.Free()
	for {
		var value, none V
		loaded := false
		src, shared, err := t.cache.miss(ctx, nil, k, func(ctx context.Context) (encoded []byte, ttl time.Duration, err error) {
			if value, ttl, err = load(ctx); err == nil {
				encoded, err = t.encode(b, &value)
			}
			loaded = true
			return encoded, ttl, err
		})
		if err != nil {
			return none, err
		}
		if !loaded {
			err = t.decode(src, nil, &value)
		}
		if err == nil {
			return value, nil
		}
		if t.cache.drop(k, src); shared { // to load it again would give the same
			return none, t.refuse("decode a value that was just loaded", err)
		}
	}
}
