package offheap

import (
	"iter"
	"runtime"

	"github.com/arena/arena/internal/codec"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
)

// A Projection reads some fields of a [Map]'s values, and decodes no others. Its results are copies, like the Map's. It
// follows the Map through Replace, Load and Close, and keeps it alive. It is safe for concurrent use. Make one with
// [Project], once, and keep it; the zero value acts as closed.
//
// A read still copies the entry's bytes, since it takes no lock. For a record of many kilobytes that is most of its time.
type Projection[K comparable, P any] struct {
	of     *table[K] // inside the Map
	values codec.Projection[P]
}

// Project makes a Projection of m. P is a struct with some of V's fields, in any order:
//
//	type placement struct{ Spec struct{ NodeName string } }
//	nodes, err := offheap.Project[placement](pods)
//
// Fields are matched by the names that they are stored under, at any depth, and also inside pointers, slices, arrays and the
// values of maps. An embedded struct is a field with the name of its type. A T may be read as a *T, a *T as a T, which is zero
// for nil, and an integer or a float as a wider one. What is in an interface, and a type that is stored by its methods or a
// codec, can only be read whole.
//
// A field that V lacks, or whose type may not hold V's, is refused with ErrInvalid and its path. A closed Map gives ErrClosed.
func Project[P any, K comparable, V any](m *Map[K, V]) (*Projection[K, P], error) {
	const request = "make a projection"
	if m == nil {
		return nil, registry.Refuse(mapKind, "", request, report.Invalid("the map is nil"))
	}
	if m.entries.Closed() {
		return nil, m.refuse(request, ErrClosed)
	}
	values, err := codec.NewProjection[P](m.values)
	if err != nil {
		return nil, m.refuse(request, err)
	}
	return &Projection[K, P]{&m.table, values}, nil
}

// Get is [Map.Get] for P's fields.
func (p *Projection[K, P]) Get(key K) (value P, ok bool) {
	t := p.of
	if t == nil {
		return value, false
	}
	b := kv.NewBuffer()
	if b.Bytes, ok = t.entries.Lookup(b.Bytes[:0], t.keys.Encode(new(codec.KeyRoom), &key), true, nil); ok {
		t.mustDecode(p.values.Decode(b.Bytes, &b.Bytes, &value))
	}
	b.Free()
	runtime.KeepAlive(t)
	return value, ok
}

// GetMany is [Map.GetMany] for P's fields.
func (p *Projection[K, P]) GetMany(keys []K) iter.Seq2[int, P] {
	return func(yield func(int, P) bool) {
		if p.of == nil {
			return
		}
		p.of.many(keys, func(i int, b *kv.Buffer) bool {
			var value P
			p.of.mustDecode(p.values.Decode(b.Bytes, &b.Bytes, &value))
			return yield(i, value)
		})
	}
}

// All is [Map.All] for P's fields.
func (p *Projection[K, P]) All() iter.Seq2[K, P] {
	return func(yield func(K, P) bool) {
		if p.of == nil {
			return
		}
		var room []byte
		p.of.all(true, func(key K, src []byte) bool {
			var value P
			p.of.mustDecode(p.values.Decode(src, &room, &value))
			return yield(key, value)
		})
	}
}
