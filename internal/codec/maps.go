package codec

import (
	"bytes"
	"reflect"
	"slices"
	"unsafe"
)

// Maps are the one kind whose memory only reflection can read. Their entries are copied through a mapScratch.

// A variable is on the heap.
type variable struct {
	reflect.Value
	at unsafe.Pointer
}

func newVariable(s *shape) variable {
	p := reflect.New(s.typ)
	return variable{p.Elem(), p.UnsafePointer()}
}

// renew zeroes a variable that was decoded, or replaces it if a method may have left a pointer into it.
func (v *variable) renew(s *shape) {
	if s.methods {
		*v = newVariable(s)
	} else {
		v.SetZero()
	}
}

// A mapScratch is the room for the work on one map. In its pool the variables are zero.
type mapScratch struct {
	whole, key, value variable
	spans             []span
	unsorted          []byte
}

// keptBytes is about the most that a mapScratch keeps for the next map.
const keptBytes = 64 << 10

// A span is the place of an entry's bytes.
type span struct{ start, keyEnd, end int }

// openMap takes the scratch for the map m, which may be nil. After an error it need not be closed.
func (s *shape) openMap(m unsafe.Pointer) *mapScratch {
	scratch, _ := s.scratch.Get().(*mapScratch)
	if scratch == nil {
		scratch = &mapScratch{whole: newVariable(s), key: newVariable(s.parts[0]), value: newVariable(s.parts[1])}
	}
	*(*unsafe.Pointer)(scratch.whole.at) = m
	return scratch
}

func (s *shape) closeMap(scratch *mapScratch) {
	scratch.whole.SetZero()
	scratch.key.SetZero()
	scratch.value.SetZero()
	if cap(scratch.spans) <= keptBytes/16 {
		s.scratch.Put(scratch)
	}
}

// next copies the next key and value, and reports whether there was one.
func (scratch *mapScratch) next(walk *reflect.MapIter) bool {
	if !walk.Next() {
		return false
	}
	scratch.key.SetIterKey(walk)
	scratch.value.SetIterValue(walk)
	return true
}

// insertInto fails if the key has an interface whose value cannot be hashed.
func (scratch *mapScratch) insertInto(m reflect.Value) (err error) {
	defer panicToError(&err)
	m.SetMapIndex(scratch.key.Value, scratch.value.Value)
	return nil
}

// entries writes a map, in the order of its entries' bytes, so that equal maps have equal bytes.
func (e *encoder) entries(s *shape, m unsafe.Pointer) bool {
	if m == nil {
		e.byte(0)
		return true
	}
	key, value, scratch := s.parts[0], s.parts[1], s.openMap(m)
	n := scratch.whole.Len()
	if !e.uvarint(uint64(n)+1) || !e.enter(times(n, key.minBytes+value.minBytes)) {
		return false
	}
	first := e.at
	scratch.spans = scratch.spans[:0]
	for walk := scratch.whole.MapRange(); scratch.next(walk); {
		start := e.at
		if !e.values(key, scratch.key.at, 1) {
			return e.fail(under("[key]", e.err))
		}
		keyEnd := e.at
		if !e.values(value, scratch.value.at, 1) {
			return e.fail(underKey(scratch.key.Value, e.err))
		}
		scratch.spans = append(scratch.spans, span{start - first, keyEnd - first, e.at - first})
	}
	if !key.exact && n > 0 && checkKeys(key, e.out[first:e.at], scratch.spans) != nil {
		return e.fail(errKeys)
	}
	if n > 1 {
		e.sort(e.out[first:e.at], scratch)
	}
	e.depth--
	s.closeMap(scratch)
	return true
}

// checkKeys reads the keys that were just written. Two NaNs or pointers are still two keys when they come back, but
// two that differ only in what is not stored would be one.
func checkKeys(key *shape, entries []byte, spans []span) (err error) {
	defer panicToError(&err) // a converter may make one that cannot be hashed
	seen, v := make(map[any]bool, len(spans)), newVariable(key)
	for i, s := range spans {
		src := entries[s.start:s.keyEnd]
		d := decoder{src: src, spare: len(src), textLeft: len(src)}
		ok := d.values(key, v.at, 1)
		if seen[v.Interface()] = true; !ok || len(seen) == i {
			return errKeys
		}
		v.renew(key)
	}
	return nil
}

// sort orders the entries in place.
func (e *encoder) sort(entries []byte, scratch *mapScratch) {
	unsorted := &scratch.unsorted
	if len(entries) > keptBytes {
		unsorted = &e.unsorted
	}
	*unsorted = append((*unsorted)[:0], entries...)
	from := *unsorted
	slices.SortFunc(scratch.spans, func(a, b span) int { return bytes.Compare(from[a.start:a.end], from[b.start:b.end]) })
	for _, s := range scratch.spans {
		entries = entries[copy(entries, from[s.start:s.end]):]
	}
}

// entries reads a map, and refuses keys that repeat or are out of order. Two keys with the same bytes, such as NaNs, may
// come in any order, since a conversion of their values does not sort them again.
func (d *decoder) entries(s *shape, m *unsafe.Pointer) bool {
	key, value := s.parts[0], s.parts[1]
	mark, ok := d.uvarint()
	if !ok || mark == 0 || mark > 2 && key.minBytes == 0 || !d.enter(mark-1, key.minBytes+value.minBytes) {
		return ok && mark == 0
	}
	n := int(mark - 1)
	whole := reflect.MakeMapWithSize(s.typ, n)
	if *m = whole.UnsafePointer(); n == 0 { // it has reserved no bytes for the scratch, which may be large
		d.depth--
		return true
	}
	scratch := s.openMap(nil)
	var last []byte
	for range n {
		start := d.at
		if !d.values(key, scratch.key.at, 1) || bytes.Compare(last, d.src[start:d.at]) > 0 {
			return false
		}
		last = d.src[start:d.at]
		if !d.values(value, scratch.value.at, 1) || scratch.insertInto(whole) != nil {
			return false
		}
		scratch.key.renew(key)
		scratch.value.renew(value)
	}
	d.depth--
	s.closeMap(scratch)
	return whole.Len() == n
}
