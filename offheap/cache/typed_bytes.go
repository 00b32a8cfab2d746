package cache

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/report"
)

// This is how a Typed gets from its values to the cache's bytes, and back. Values are passed by pointer, for
// copies of a large one would cost as much as the lookup.

// lookup fills a zero value. It counts a Read as a hit or a miss.
func (t *Typed[K, V]) lookup(key *K, value *V, how kv.Access) (expiry entry.Instant, ok bool) {
	k, store := t.keys.Encode(new(codec.KeyRoom), key), t.cache.store
	if t.codec == nil && t.plain.IsMemory() {
		var src []byte
		room := codec.MemoryOf(value)
		if src, expiry, ok = store.Lookup(room[:0], k, how); ok && len(src) != len(room) {
			t.drop(k, src)
			clear(room)
			ok = false
		}
	} else {
		expiry, ok = t.lookupAndDecode(k, value, how)
	}
	if how == kv.Read {
		store.CountLookup(ok)
	}
	runtime.KeepAlive(t)
	return expiry, ok
}

func (t *Typed[K, V]) lookupAndDecode(key []byte, value *V, how kv.Access) (expiry entry.Instant, ok bool) {
	b := kv.NewBuffer()
	defer b.Free()
	if b.Bytes, expiry, ok = t.cache.store.Lookup(b.Bytes[:0], key, how); ok && t.decode(b.Bytes, value) != nil {
		t.drop(key, b.Bytes)
		ok = false
	}
	return expiry, ok
}

// decode leaves the value zero if it fails.
func (t *Typed[K, V]) decode(src []byte, value *V) (err error) {
	if t.codec == nil {
		*value, err = t.plain.Decode(src)
	} else if *value, err = t.codec.Decode(src); err != nil {
		*value = *new(V)
	}
	return err
}

// removal has expired, so an Update that stores it removes the key.
var removal = Entry{Expires: time.Time{}.Add(1)}

// drop removes a key, unless it has been given another value meanwhile.
func (t *Typed[K, V]) drop(key, value []byte) {
	_ = t.cache.Update(key, func(old Entry, found bool) (Entry, bool) { // if it is closed, the entry is gone
		return removal, found && bytes.Equal(old.Value, value)
	})
}

// encode gives a value's bytes, which are in b if they fit.
func (t *Typed[K, V]) encode(b *kv.Buffer, value *V) ([]byte, error) {
	if t.codec == nil {
		b.Bytes = append(b.Bytes[:0], t.plain.View(value)...)
		return b.Bytes, nil
	}
	encoded, err := t.codec.Append(b.Bytes[:0], *value)
	if err != nil {
		return nil, t.refuse("encode a value", err)
	}
	b.Expect(len(encoded)) // what a codec returns may not be ours to reuse
	return encoded, nil
}

// refuse words a codec's error, which is always an ErrInvalid.
func (t *Typed[K, V]) refuse(request string, cause error) error {
	if !errors.Is(cause, report.ErrInvalid) {
		cause = fmt.Errorf("%w: %w", report.ErrInvalid, cause)
	}
	return t.cache.refuse(request, cause)
}

func (t *Typed[K, V]) set(key K, value V, ttl time.Duration, expires bool) error {
	k := t.keys.Encode(new(codec.KeyRoom), &key)
	var v []byte
	if t.codec != nil {
		b := kv.NewBuffer()
		defer b.Free()
		var err error
		if v, err = t.encode(b, &value); err != nil {
			t.cache.Delete(k)
			return err
		}
	} else {
		v = t.plain.View(&value)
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
			err = t.decode(src, &value)
		}
		if err == nil {
			return value, nil
		}
		if t.drop(k, src); shared { // to load it again would give the same
			return none, t.refuse("decode a value that was just loaded", err)
		}
	}
}
