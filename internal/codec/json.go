package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// The objects and lists of JSON, map[string]any and []any, have the bytes of any other map or slice. But they need
// no reflection and no plan.

// isObject is for a map.
func (s *shape) isObject() bool {
	return s.parts[0].op == opString && s.parts[1].op == opInterface && s.typ.ConvertibleTo(reflect.TypeFor[map[string]any]())
}

type member struct {
	key   string
	value any
}

// fewMembers are sorted on the stack.
const fewMembers = 12

// compareKeys orders two strings as their encodings, which start with the length, are ordered.
func compareKeys(a, b string) int {
	switch {
	case len(a) == len(b):
		return strings.Compare(a, b)
	case len(a)|len(b) < 0x80:
		return len(a) - len(b)
	}
	var x, y [binary.MaxVarintLen64]byte
	binary.PutUvarint(x[:], uint64(len(a)))
	binary.PutUvarint(y[:], uint64(len(b)))
	return bytes.Compare(x[:], y[:])
}

// rank decides most comparisons without a call: keys whose ranks differ are in the order of those.
func rank(key string) int {
	if n := len(key); n == 0 || n >= 0x80 {
		return min(n, 0x80) << 8
	}
	return len(key)<<8 | int(key[0])
}

// A place stands for a member while they are sorted. It has no pointer, so it is cheap to move.
type place struct{ rank, index int }

func sortPlaces(places []place, members []member) {
	compare := func(a, b place) int {
		if a.rank != b.rank {
			return a.rank - b.rank
		}
		return compareKeys(members[a.index].key, members[b.index].key)
	}
	if len(places) > fewMembers {
		slices.SortFunc(places, compare)
		return
	}
	for i, next := range places { // as SortFunc would, but with compare inlined
		for ; i > 0 && compare(next, places[i-1]) < 0; i-- {
			places[i] = places[i-1]
		}
		places[i] = next
	}
}

func (e *encoder) object(m map[string]any) bool {
	if m == nil {
		e.byte(0)
		return true
	}
	members, places := make([]member, 0, fewMembers), make([]place, 0, fewMembers)
	if len(m) > fewMembers {
		members, places = make([]member, 0, len(m)), make([]place, 0, len(m))
	}
	for key, value := range m {
		places = append(places, place{rank(key), len(members)})
		members = append(members, member{key, value})
	}
	sortPlaces(places, members)
	if !e.uvarint(uint64(len(members))+1) || !e.enter(times(len(members), 2)) {
		return false
	}
	for _, p := range places {
		if next := &members[p.index]; !e.string(next.key) || !e.dynamic(next.value) {
			return e.fail(underKey(reflect.ValueOf(next.key), e.err))
		}
	}
	e.depth--
	return true
}

func (d *decoder) object() (map[string]any, bool) {
	mark, ok := d.uvarint()
	if !ok || mark == 0 || !d.enter(mark-1, 2) {
		return nil, ok && mark == 0
	}
	m, last := make(map[string]any, mark-1), ""
	for i := range mark - 1 {
		key, ok := d.string()
		if !ok || i > 0 && rank(last) >= rank(key) && compareKeys(last, key) >= 0 {
			return nil, false
		}
		if m[key], ok = d.dynamic(); !ok {
			return nil, false
		}
		last = key
	}
	d.depth--
	return m, true
}

func (e *encoder) list(list []any) bool {
	if list == nil {
		e.byte(0)
		return true
	}
	if !e.uvarint(uint64(len(list))+1) || !e.enter(times(len(list), 1)) {
		return false
	}
	for i, v := range list {
		if !e.dynamic(v) {
			return e.fail(under(fmt.Sprintf("[%d]", i), e.err))
		}
	}
	e.depth--
	return true
}

func (d *decoder) list() ([]any, bool) {
	mark, ok := d.uvarint()
	if !ok || mark == 0 || !d.enter(mark-1, 1) {
		return nil, ok && mark == 0
	}
	list := make([]any, mark-1)
	for i := range list {
		if list[i], ok = d.dynamic(); !ok {
			return nil, false
		}
	}
	d.depth--
	return list, true
}
