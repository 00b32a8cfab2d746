package codec

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
)

// A Stored is a type as a Map's snapshot has it. Version 1 has only the fingerprint, and later ones only the description.
type Stored struct {
	Description string
	Fingerprint uint64
}

func errVersion1(of string, t reflect.Type) error {
	return fmt.Errorf("its %s are not of the type %v, and a file of version 1 does not say how they differ; "+
		"load it into the types that wrote it and save it once, and a changed struct can then be converted", of, t)
}

// Stored is how a snapshot describes K.
func (k *Keys[K]) Stored() Stored { return Stored{Description: string(k.description)} }

// Check is nil if a snapshot's keys are of K's shape.
func (k *Keys[K]) Check(stored Stored) error {
	t := reflect.TypeFor[K]()
	if stored.Description == "" {
		old, _ := describeByKind[K](rules{version1: true}) // it has no tags to refuse
		if stored.Fingerprint != k.description.fingerprint() && stored.Fingerprint != old.fingerprint() {
			return errVersion1("keys", t)
		}
		return nil
	}
	from, err := description(stored.Description).parse()
	if err != nil {
		return err
	}
	to, _ := rules{byKind: true}.shapesOf(t) // as NewKeys did
	if err = newMatcher(toLoad).same(from.root, to[0], map[[2]*shape]bool{}); err != nil {
		return fmt.Errorf("its keys are of another type: %w", located(t, withAdvice(err,
			"keys are not converted, so load it into a Map with the stored type of key, and copy the entries over")))
	}
	return nil
}

// maxDescription leaves room in a snapshot's header for the key's description and the label.
const maxDescription = 896 << 10

// Stored is how a snapshot describes T, and the types that are registered by now and might be in it. If those are too
// many it leaves them out, and they then load only while they stay as they are.
func (b *Binary[T]) Stored() Stored {
	if b.hasInterface {
		if all := b.root.describe(registeredTypes()...); len(all) <= maxDescription {
			return Stored{Description: string(all)}
		}
	}
	return Stored{Description: string(b.description)}
}

// An Import checks a snapshot's value, and gives the bytes that a Binary has for it, which may be in room. It is safe
// for concurrent use.
type Import func(src []byte, room *[]byte) ([]byte, error)

// Importer says how a snapshot's values are read as T's. Its errors and the Import's wrap ErrDamaged, unless the
// fault is that the types have changed.
func (b *Binary[T]) Importer(stored Stored, lenient bool) (Import, error) {
	if stored.Description == "" {
		return b.importerOfVersion1(stored.Fingerprint)
	}
	from, err := description(stored.Description).parse()
	if err != nil {
		return nil, err
	}
	m := newMatcher(toLoad)
	if lenient {
		m.purpose = toLoadLeniently
	}
	m.typesDiffer = slices.ContainsFunc(from.types, func(t *storedType) bool { return find(&registered.byID, t.id) == nil })
	if !m.typesDiffer && m.same(from.root, b.root, map[[2]*shape]bool{}) == nil {
		return b.asItIs, nil
	}
	w := &rewrite{from: from.framing, to: b.format, types: map[uint64]*storedType{}}
	if w.root, err = m.match(from.root, b.root); err != nil {
		return nil, located(b.root.typ, err)
	}
	for _, t := range from.types {
		w.types[t.id] = t
	}
	if m.typesDiffer {
		w.builtins = m.matchTypes(from.types)
	}
	return func(src []byte, room *[]byte) ([]byte, error) {
		src, err := w.apply(src, room)
		if err != nil {
			return nil, err
		}
		return b.asItIs(src, nil)
	}, nil
}

func (b *Binary[T]) asItIs(src []byte, _ *[]byte) ([]byte, error) {
	err := b.decode(src, nil, nil)
	if err != nil && !errors.Is(err, ErrDamaged) {
		err = fmt.Errorf("a %v cannot be read: %w", b.root.typ, err)
	}
	return src, err
}

// matchTypes pairs a snapshot's registered types with today's by name. One that does not match is refused only if an
// entry has it. It returns the conversions of the built-in types, which may have the others inside.
func (m *matcher) matchTypes(types []*storedType) (ofBuiltins []*conversion) {
	m.work = 0
	for _, d := range builtins() {
		c, _ := m.match(d.shape, d.shape) // a shape matches itself
		ofBuiltins = append(ofBuiltins, c)
	}
	for _, t := range types {
		now := find(&registered.byName, t.name)
		if now == nil {
			t.err = fmt.Errorf("an interface holds a %s, which is not registered; pass one to offheap.RegisterType before the Load", shorten(t.name))
			continue
		}
		if t.conversion, t.err = m.match(t.shape, now.shape); t.err != nil {
			t.err = located(now.typ, t.err)
			clear(m.conversions)
		}
		t.idNow = now.id
	}
	return ofBuiltins
}

func (b *Binary[T]) importerOfVersion1(fingerprint uint64) (Import, error) {
	if fingerprint == b.fingerprint {
		return b.asItIs, nil
	}
	old := b.version1()
	if old == nil || fingerprint != old.fingerprint {
		return nil, errVersion1("values", b.root.typ)
	}
	return func(src []byte, room *[]byte) ([]byte, error) {
		var v T
		err := decodeBy(old, src, nil, &v)
		if err != nil {
			return nil, err
		}
		if *room, err = b.Append((*room)[:0], v); err != nil {
			return nil, fmt.Errorf("an earlier release stored it in another way; tag the field `offheap:\"-\"`, "+
				"or give its type a codec with offheap.RegisterCodec: %w", err)
		}
		return *room, nil
	}, nil
}

// ReadsAll reports whether b reads whatever other writes. It does unless RegisterCodec was called between the two.
func (b *Binary[T]) ReadsAll(other *Binary[T]) bool {
	return b.description == other.description && slices.Equal(b.codecs, other.codecs)
}
