package cache

import (
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
)

// A Projection reads some fields of a [Typed] view's values, and decodes no others. Its results are copies, like the view's.
// It is safe for concurrent use. Make one with [Project], once, and keep it; the zero value acts as closed.
type Projection[K comparable, P any] struct {
	cache  Cache
	keys   codec.Keys[K]
	values codec.Projection[P]
}

// Project makes a Projection of a view whose codec is [Binary]. P is a struct with some of V's fields, which are matched as
// in [offheap.Project]. Another codec is refused with ErrInvalid, and so is a field that V lacks, or whose type may not hold V's.
func Project[P any, K comparable, V any](t *Typed[K, V]) (*Projection[K, P], error) {
	const request = "make a projection"
	if t == nil {
		return nil, registry.Refuse(kind, "", request, report.Invalid("the view is nil"))
	}
	binary, ok := t.codec.(*codec.Binary[V])
	if !ok {
		return nil, t.cache.refuse(request, report.Invalid("the view's codec must be cache.Binary"))
	}
	values, err := codec.NewProjection[P](binary)
	if err != nil {
		return nil, t.cache.refuse(request, err)
	}
	return &Projection[K, P]{t.cache, t.keys, values}, nil
}

// Get is [Typed.Get] for P's fields, and counts as that does. An entry of other types is dropped, and is a miss.
func (p *Projection[K, P]) Get(key K) (value P, ok bool) {
	k, b := p.keys.Encode(new(codec.KeyRoom), &key), kv.NewBuffer()
	defer b.Free()
	b.Bytes, _, ok = p.cache.entries.Lookup(b.Bytes[:0], k, evict.Read)
	if ok && p.values.Decode(b.Bytes, &b.Bytes, &value) != nil {
		p.cache.drop(k, b.Bytes)
		ok = false
	}
	p.cache.entries.CountLookup(ok)
	runtime.KeepAlive(p)
	return value, ok
}
