package offheap

import (
	"cmp"
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/keep"
	"github.com/arena/arena/internal/registry"
)

// A table is the part of a Map that does not depend on the type of its values, and that its projections share.
//
// The zero value acts as closed. The registry closes entries once the collector finds the handle, so a method that uses
// them keeps the table alive until it is done.
type table[K comparable] struct {
	entries *keep.Map
	handle  *registry.Handle
	keys    codec.Keys[K]
}

// many yields the index of each key that is there, with its value's bytes in a buffer.
func (t *table[K]) many(keys []K, yield func(int, *kv.Buffer) bool) {
	defer runtime.KeepAlive(t)
	b := kv.NewBuffer()
	defer b.Free()
	var room codec.KeyRoom
	series := t.entries.NewSeries(len(keys))
	for i := range series.Len {
		for series.Wants() {
			series.Give(t.keys.Encode(&room, &keys[series.Given]))
		}
		var ok bool
		if b.Bytes, ok = t.entries.LookupNext(&series, b.Bytes[:0], t.keys.Encode(&room, &keys[i])); ok && !yield(i, b) {
			return
		}
	}
}

// all yields each key, with its value's bytes if withValues is set.
func (t *table[K]) all(withValues bool, yield func(K, []byte) bool) {
	t.entries.All(withValues, func(e kv.Copy) bool {
		key, _ := t.keys.Decode(e.Key) // it was encoded here, or checked by Load
		return yield(key, e.Value)
	})
	runtime.KeepAlive(t)
}

// mustDecode takes a decoder's error. See [Map.Get] for why it panics.
func (t *table[K]) mustDecode(err error) {
	if err != nil {
		panic(t.refuseValue(err))
	}
}

// refuseValue is apart, so that mustDecode is inlined.
func (t *table[K]) refuseValue(err error) error { return t.registered().Refuse("decode a value", err) }

// refuse words a failure, if there is one.
func (t *table[K]) refuse(request string, err error) error {
	if err == nil {
		return nil
	}
	return t.registered().Refuse(request, t.cause(err))
}

// cause is ErrClosed for any failure, once the map is closed.
func (t *table[K]) cause(err error) error {
	if t.entries.Closed() {
		return ErrClosed
	}
	return err
}

func (t *table[K]) registered() *registry.Handle { return cmp.Or(t.handle, new(registry.Handle)) }
