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

// Stored is how a snapshot describes the type, and the types that are registered by now and might be in it. If those are too
// many it leaves them out, and they then load only while they stay as they are.
func (f *format) Stored() Stored {
	notes := f.zeroNotes()
	if f.hasInterface {
		for _, t := range registeredTypes() {
			notes = append(append(notes, noteOn(t.shape, fmt.Sprintf("type %016x %s", t.id, t.name))), t.format.zeroNotes()...)
		}
	}
	if all := f.root.describe(notes...); len(all) <= maxDescription {
		return Stored{Description: string(all)}
	}
	return Stored{Description: string(f.description)}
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
	return b.importer(description(stored.Description), lenient)
}

func (f *format) importer(stored description, lenient bool) (Import, error) {
	from, err := stored.parse()
	if err != nil {
		return nil, err
	}
	m := newMatcher(toLoad)
	if lenient {
		m.purpose = toLoadLeniently
	}
	m.typesDiffer = slices.ContainsFunc(from.types, func(t *storedType) bool { return find(&registered.byID, t.id) == nil })
	if !m.typesDiffer && m.same(from.root, f.root, map[[2]*shape]bool{}) == nil {
		return f.asItIs, nil
	}
	w := &rewrite{from: from.framing, to: f, types: map[uint64]*storedType{}}
	if w.root, err = m.match(from.root, f.root); err != nil {
		return nil, located(f.root.typ, err)
	}
	for _, t := range from.types {
		w.types[t.id] = t
	}
	if m.typesDiffer {
		w.builtins = m.matchTypes(from.types)
	}
	w.gone = m.gone
	deeper := *f
	deeper.extraDepth = maxCalls
	return func(src []byte, room *[]byte) ([]byte, error) {
		src, err := w.apply(src, room)
		if err != nil {
			return nil, err
		}
		checked, err := f.asItIs(src, nil)
		if errors.Is(err, ErrDamaged) && deeper.decode(src, nil, nil) == nil {
			err = fmt.Errorf("with its new pointers, a %v is nested more than 10,000 deep; take them out", f.root.typ)
		}
		return checked, err
	}, nil
}

// asItIs is the Import of a value that has f's shape.
func (f *format) asItIs(src []byte, _ *[]byte) ([]byte, error) {
	if err := f.decode(src, nil, nil); err != nil {
		return nil, located(f.root.typ, err)
	}
	return src, nil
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
			t.err = fmt.Errorf("an interface holds a %s, which is not registered; pass exactly that to offheap.RegisterType "+
				"before the Load; if it was renamed or removed, declare it again until no entry has one", shorten(t.name))
			continue
		}
		m.work = 0 // each has a budget of its own; their names differ, so there are no more than this program has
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
	return b.description == other.description &&
		slices.EqualFunc(b.codecs, other.codecs, func(x, y *shape) bool { return x.converter.user == y.converter.user })
}
