package cache

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"runtime"
	"time"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
)

// Typed is a view of a [Cache] with keys of type K and values of type V. The caller still owns the
// Cache. It is safe for concurrent use. Make one with [NewTyped]; the zero value acts as closed.
//
// Within a view, equal keys find one entry and unequal keys never do. But all views of a cache share its
// keys, and an entry does not know its types: give each view a cache, or keys that start with a field of
// their own value. An entry that does not decode is dropped, and is a miss.
//
// docs/snapshots.md gives the bytes of keys and values.
type Typed[K comparable, V any] struct {
	cache Cache
	keys  codec.Keys[K]
	codec Codec[V]       // or nil
	plain codec.Plain[V] // if there is no codec
}

// NewTyped makes a view of c.
//
// K is a string, integer or bool type, or an array or struct of those. Any other is refused with
// ErrInvalid. A lone string key is stored as its bytes.
//
// With a nil codec V is a string, a []byte or a pointer-free type. Any other is refused with ErrPointers.
// A pointer-free value is stored as it lies in memory, so a snapshot's label should change with V's fields.
func NewTyped[K comparable, V any](c *Cache, values Codec[V]) (*Typed[K, V], error) {
	const request = "make a typed view"
	if c == nil {
		return nil, registry.Refuse(kind, "", request, report.Invalid("the cache is nil"))
	}
	t := &Typed[K, V]{cache: *c, codec: values}
	var err error
	if t.keys, err = codec.NewKeys[K](); err != nil {
		return nil, c.refuse(request, err)
	}
	if values == nil {
		if t.plain, err = codec.NewPlain[V](); err != nil {
			return nil, c.refuse(request, fmt.Errorf("%w; pass a codec, such as cache.JSON[%v]()", err, reflect.TypeFor[V]()))
		}
	}
	return t, nil
}

// Get returns a copy of key's value.
func (t *Typed[K, V]) Get(key K) (value V, ok bool) {
	ok = t.get(&key, &value)
	return
}

// get fills a zero value in place, for copies of a large one would cost as much as the lookup.
func (t *Typed[K, V]) get(key *K, value *V) (ok bool) {
	k, store := t.keys.Encode(new(codec.KeyRoom), key), t.cache.store
	if t.codec == nil && t.plain.IsMemory() {
		var src []byte
		room := codec.MemoryOf(value)
		if src, _, ok = store.Lookup(room[:0], k, kv.Read); ok && len(src) != len(room) {
			t.drop(k, src)
			clear(room)
			ok = false
		}
	} else {
		*value, ok = t.getAndDecode(k)
	}
	store.CountLookup(ok)
	runtime.KeepAlive(t)
	return ok
}

func (t *Typed[K, V]) getAndDecode(key []byte) (value V, ok bool) {
	b := kv.NewBuffer()
	defer b.Free()
	if b.Bytes, _, ok = t.cache.store.Lookup(b.Bytes[:0], key, kv.Read); !ok {
		return value, false
	}
	value, err := t.decode(key, b.Bytes)
	return value, err == nil
}

// decode drops the entry if it fails.
func (t *Typed[K, V]) decode(key, src []byte) (value V, err error) {
	if t.codec != nil {
		value, err = t.codec.Decode(src)
	} else {
		value, err = t.plain.Decode(src)
	}
	if err != nil {
		t.drop(key, src)
		var none V
		return none, err
	}
	return value, nil
}

// drop removes a key, unless it has been given another value meanwhile.
func (t *Typed[K, V]) drop(key, value []byte) {
	_ = t.cache.Update(key, func(old Entry, found bool) (Entry, bool) { // if it is closed, the entry is gone
		return Entry{Expires: time.Now()}, found && bytes.Equal(old.Value, value)
	})
}

func (t *Typed[K, V]) encode(dst []byte, value V) ([]byte, error) {
	encoded, err := t.codec.Append(dst, value)
	if err != nil {
		return nil, t.cache.refuse("encode a value", fmt.Errorf("%w: %w", report.ErrInvalid, err))
	}
	return encoded, nil
}

// Set is [Cache.Set]. A value that the codec refuses gives ErrInvalid with the codec's error, and like any
// refused Set drops the key's older value.
func (t *Typed[K, V]) Set(key K, value V) error { return t.set(key, value, 0, false) }

// SetWithTTL is Set for an entry that expires after ttl, which must be positive.
func (t *Typed[K, V]) SetWithTTL(key K, value V, ttl time.Duration) error {
	return t.set(key, value, ttl, true)
}

func (t *Typed[K, V]) set(key K, value V, ttl time.Duration, expires bool) error {
	k := t.keys.Encode(new(codec.KeyRoom), &key)
	var v []byte
	if t.codec != nil {
		b := kv.NewBuffer()
		defer b.Free()
		encoded, err := t.encode(b.Bytes[:0], value)
		if err != nil {
			t.cache.Delete(k)
			return err
		}
		b.Bytes = append(b.Bytes[:0], encoded...) // what a codec returns may not be ours to reuse
		v = b.Bytes
	} else {
		v = t.plain.View(&value)
	}
	if expires {
		return t.cache.SetWithTTL(k, v, ttl)
	}
	return t.cache.Set(k, v)
}

// Delete is [Cache.Delete].
func (t *Typed[K, V]) Delete(key K) bool {
	return t.cache.Delete(t.keys.Encode(new(codec.KeyRoom), &key))
}

// GetOrLoad is [Cache.GetOrLoad]. The caller whose load ran gets the value that it returned, and each
// other one a copy of its own. A value that the codec refuses is an error, as in Set. If the codec cannot
// decode what it has encoded, the callers that waited get ErrInvalid with the codec's error.
func (t *Typed[K, V]) GetOrLoad(ctx context.Context, key K,
	load func(context.Context) (value V, ttl time.Duration, err error),
) (value V, _ error) {
	if t.get(&key, &value) {
		return value, nil
	}
	return t.miss(ctx, key, load)
}

// miss goes round again only if it finds an entry that does not decode, which it drops.
func (t *Typed[K, V]) miss(ctx context.Context, key K, load func(context.Context) (V, time.Duration, error)) (V, error) {
	k := t.keys.Encode(new(codec.KeyRoom), &key)
	for {
		var own, none V
		loaded := false
		src, shared, err := t.cache.miss(ctx, nil, k, func(ctx context.Context) (encoded []byte, ttl time.Duration, err error) {
			switch own, ttl, err = load(ctx); {
			case err != nil:
			case t.codec != nil:
				encoded, err = t.encode(nil, own)
			default:
				encoded = t.plain.View(&own)
			}
			loaded = true
			return encoded, ttl, err
		})
		switch {
		case err != nil:
			return none, err
		case loaded:
			return own, nil
		}
		switch value, err := t.decode(k, src); {
		case err == nil:
			return value, nil
		case shared: // to load it again would give the same
			return none, t.cache.refuse("decode a value that was just loaded", fmt.Errorf("%w: %w", report.ErrInvalid, err))
		}
	}
}
