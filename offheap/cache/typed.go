package cache

import (
	"cmp"
	"context"
	"iter"
	"runtime"
	"time"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
)

// Typed is a view of a [Cache] with keys of type K and values of type V. The caller still owns the
// Cache. It is safe for concurrent use. Make one with [NewTyped]; the zero value acts as closed.
//
// Within a view, equal keys find one entry and unequal keys never do. But all views of a cache share its
// keys: give each view a cache, or keys that start with a field of their own value. An entry that does not
// decode is dropped, and is a miss. So is one from before a change to the fields of K.
//
// docs/snapshots.md gives the bytes of keys and values.
type Typed[K comparable, V any] struct {
	cache Cache
	keys  codec.Keys[K]
	codec Codec[V]       // or nil
	plain codec.Plain[V] // if there is no codec
	stamp codec.Stamp    // starts each value
}

// An Item is a typed [Entry].
type Item[V any] struct {
	Value V
	// Expires is when the entry ends. The zero Time is never.
	Expires time.Time
}

// NewTyped makes a view of c. For most types of value, pass [Binary].
//
// K is a string, integer or bool type, or an array or struct of those. Any other is refused with
// ErrInvalid. A lone string key is stored as its bytes.
//
// With a nil codec V is a string, a []byte or a pointer-free type. Any other is refused with ErrPointers.
// A pointer-free value is stored as it lies in memory, so it is a miss once V's fields or the machine's byte order
// have changed.
//
// To notice such changes, an entry takes 8 bytes more if K is a struct or an array, or if V is pointer-free and has
// no codec. With Binary it takes none.
func NewTyped[K comparable, V any](c *Cache, values Codec[V]) (*Typed[K, V], error) {
	const request = "make a typed view"
	if c == nil {
		return nil, registry.Refuse(kind, "", request, report.Invalid("the cache is nil"))
	}
	t := &Typed[K, V]{cache: *c, codec: values}
	var ofKeys, ofValues error
	t.keys, ofKeys = codec.NewKeys[K]()
	switch values := values.(type) {
	case nil:
		t.plain, ofValues = codec.NewPlain[V]()
		t.stamp = t.keys.Stamp(t.plain.Layout())
	case *codec.Binary[V]:
		t.codec, ofValues = codec.ForKeys(values, &t.keys), values.Err()
	default:
		t.stamp = t.keys.Stamp("")
	}
	if err := cmp.Or(ofKeys, ofValues); err != nil {
		return nil, c.refuse(request, err)
	}
	return t, nil
}

// Get returns a copy of key's value.
func (t *Typed[K, V]) Get(key K) (value V, ok bool) {
	_, ok = t.lookup(&key, &value, evict.Read)
	return
}

// Peek is Get with the deadline, but counts as neither a hit, a miss nor a read.
func (t *Typed[K, V]) Peek(key K) (item Item[V], ok bool) {
	expiry, ok := t.lookup(&key, &item.Value, evict.Peek)
	if ok {
		item.Expires = expiry.Time()
	}
	return item, ok
}

// Has is [Cache.Has]. It decodes nothing, so it is also true of an entry that Get would drop.
func (t *Typed[K, V]) Has(key K) bool { return t.cache.Has(t.keys.Encode(new(codec.KeyRoom), &key)) }

// Touch is [Cache.Touch]. Like Has, it decodes nothing.
func (t *Typed[K, V]) Touch(key K, ttl time.Duration) bool {
	return t.cache.Touch(t.keys.Encode(new(codec.KeyRoom), &key), ttl)
}

// Delete is [Cache.Delete].
func (t *Typed[K, V]) Delete(key K) bool {
	return t.cache.Delete(t.keys.Encode(new(codec.KeyRoom), &key))
}

// Set is [Cache.Set]. A value that the codec refuses gives ErrInvalid with the codec's error, and like any
// refused Set drops the key's older value.
func (t *Typed[K, V]) Set(key K, value V) error {
	s := stamped[V]{value: value}
	return t.set(key, &s, 0, false)
}

// SetWithTTL is Set for an entry that expires after ttl. Unless that is positive, the Set is refused.
func (t *Typed[K, V]) SetWithTTL(key K, value V, ttl time.Duration) error {
	s := stamped[V]{value: value}
	return t.set(key, &s, ttl, true)
}

// Update is [Cache.Update]. change gets a copy, which it may keep. An entry that does not decode is not found,
// and a value that the codec refuses is an error, as in Set.
func (t *Typed[K, V]) Update(key K, change func(old Item[V], found bool) (Item[V], bool)) error {
	b := kv.NewBuffer()
	defer b.Free()
	k, valueLen := t.keys.Encode(new(codec.KeyRoom), &key), 0
	var refused error // in the last run, which is the one that counts
	err := t.cache.entries.Update(k, func(e evict.Entry, present bool, at evict.ReadAt) (evict.Entry, evict.Verdict) {
		var old Item[V]
		found := present && t.decode(e.Value, nil, &old.Value) == nil
		if refused = nil; found {
			old.Expires = e.Expires
		}
		next, store := change(old, found)
		switch {
		case !store && present && !found:
			return e, evict.Drop
		case !store:
			return e, evict.Leave
		case at.Removes(next.Expires): // so its value need not encode
			return e, evict.Delete
		}
		if e.Value, refused = t.encode(b, &next.Value); refused != nil {
			return e, evict.Drop
		}
		valueLen = len(e.Value)
		return evict.Entry{Value: e.Value, Expires: next.Expires}, evict.Store
	})
	if err != nil {
		return t.cache.refuseUpdate(k, valueLen, err)
	}
	runtime.KeepAlive(t)
	return refused
}

// All is [Cache.All], but the keys and values are the caller's to keep. It passes over an entry whose key or
// value does not decode, and leaves it in the cache.
func (t *Typed[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for k, v := range t.cache.All() {
			var value V
			if key, ok := t.keys.Decode(k); ok && t.decode(v, nil, &value) == nil && !yield(key, value) {
				return
			}
		}
	}
}

// GetOrLoad is [Cache.GetOrLoad]. The caller whose load ran gets the value that it returned, and each
// other one a copy of its own. A value that the codec refuses is an error, as in Set. If the codec cannot
// decode what it has encoded, the callers that waited get ErrInvalid with the codec's error.
func (t *Typed[K, V]) GetOrLoad(ctx context.Context, key K,
	load func(context.Context) (value V, ttl time.Duration, err error),
) (value V, _ error) {
	if _, ok := t.lookup(&key, &value, evict.Read); ok {
		return value, nil
	}
	return t.miss(ctx, key, load)
}
