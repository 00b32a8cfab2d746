package codec

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/arena/arena/internal/sys"
)

// A shape is what Binary knows of a type. The shapes of a recursive type form a cycle. Only scratch changes
// once a format is made.
type shape struct {
	typ        reflect.Type
	heap       sys.Type   // allocates values of typ
	op         op         // how a value is stored
	converter  *converter // which does it for opMethods and opCodec
	label      string     // its line in a description: its kind, with an array's length or a struct's field names
	fieldsHash string     // if it has a converter, a hash of the type's fields, as its line ends with it
	zeroHash   uint64     // of a parsed opCodec: that of its zero value's bytes
	length     int        // an array's, and otherwise 1
	fields     []field    // a struct's fields, a map's key and value, or an element
	parts      []*shape   // of those

	plan
	route
	scratch sync.Pool // of *mapScratch, for a map
}

// blank is the name that the byte of an opBlank has among the fields.
const blank = "_"

func (s *shape) isStruct() bool { return s.op == opStruct || s.op == opBlank }

// names are those that a struct's members are stored under.
func (s *shape) names() []string { return strings.Fields(s.label)[1:] }

// member is the i'th of those. A parsed shape has no field for it.
func (s *shape) member(i int) (part *shape, f field) {
	if i < len(s.fields) {
		f = s.fields[i]
	}
	if i < len(s.parts) {
		return s.parts[i], f
	}
	return leafOf("uint8"), f
}

// shapesOf finds the shape of t, and of each type that it leads to. t's own is the first.
func (r rules) shapesOf(t reflect.Type) ([]*shape, error) {
	known := shapes{rules: r, byType: map[reflect.Type]*shape{}}
	_, err := known.add(t, t.String())
	return known.all, err
}

type shapes struct {
	rules
	all    []*shape
	byType map[reflect.Type]*shape
}

// add finds the shape of t, which is at path from the root.
func (known *shapes) add(t reflect.Type, path string) (*shape, error) {
	if s := known.byType[t]; s != nil {
		return s, nil
	}
	s := &shape{typ: t, heap: sys.TypeOf(t), label: t.Kind().String(), length: 1}
	known.byType[t], known.all = s, append(known.all, s)
	if t.ConvertibleTo(locationType) {
		_ = time.Local.String() // until its first use, its fields are empty
	}
	s.op, s.converter = known.choose(t)
	s.fields = known.partsOf(t, s.op)
	switch s.op {
	case opNone:
		return nil, known.errUnheld(t, path)
	case opMethods, opCodec:
		if !known.version1 {
			s.label = nameOf(t) // or a netip.Prefix would pass for a netip.Addr
		}
		s.label, s.fieldsHash = s.converter.label+" "+s.label, fmt.Sprintf(" #%016x", hash(s.converter.label+" "+insideOf(t)))
	case opTime:
		s.label = "time"
	case opLocation:
		s.label = "location"
	case opPointer:
		s.label = "pointer"
	case opArray:
		s.label, s.length = "array "+strconv.Itoa(t.Len()), t.Len()
	case opStruct:
		if err := checkNames(s.fields, path); err != nil {
			return nil, err
		}
		for _, f := range s.fields {
			s.label += " " + f.stored
		}
		if t.Size() > 0 && !slices.ContainsFunc(s.fields, func(f field) bool { return f.Type.Size() > 0 }) {
			s.op, s.label = opBlank, s.label+" "+blank
		}
	}
	for _, f := range s.fields {
		part, err := known.add(f.Type, path+f.path)
		if err != nil && isMessage(t) {
			return nil, errMessage(path)
		} else if err != nil {
			return nil, err
		}
		s.parts = append(s.parts, part)
	}
	return s, nil
}
