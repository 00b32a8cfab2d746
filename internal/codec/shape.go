package codec

import (
	"fmt"
	"hash/fnv"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

// A shape is what Binary knows of a type. The shapes of a recursive type form a cycle. Only scratch changes
// once a format is made.
type shape struct {
	typ   reflect.Type
	heap  sys.Type // allocates values of typ
	op    op       // how a value is stored
	label string   // its kind, with an array's length or a struct's field names
	parts []*shape // a struct's fields, a map's key and value, or an element

	plan
	scratch sync.Pool // of *mapScratch, for a map
}

// shapes has the shape of each type that a root type leads to.
type shapes struct {
	byType map[reflect.Type]*shape
	ofKey  bool // no type is stored by its methods, and none is refused: an empty array in a key may be of any
}

var timeType = reflect.TypeFor[time.Time]()

// add finds the shape of t, which is at path from the root.
func (known shapes) add(t reflect.Type, path string) (*shape, error) {
	if s := known.byType[t]; s != nil {
		return s, nil
	}
	s := &shape{typ: t, heap: sys.TypeOf(t), label: t.Kind().String()}
	known.byType[t] = s
	var err error
	part := func(t reflect.Type, name string) {
		if err == nil {
			var p *shape
			p, err = known.add(t, path+name)
			s.parts = append(s.parts, p)
		}
	}
	if t == reflect.TypeFor[time.Location]() {
		_ = time.Local.String() // until its first use, its fields are empty
	}
	switch method, kind := marshalerOf(t), t.Kind(); {
	case method != opNone && t != timeType && !isURL(t) && !known.ofKey:
		s.op, s.label = method, "binary "+s.label
	case kind == reflect.Struct && t.ConvertibleTo(timeType):
		s.op, s.label = opTime, "time"
	case describeUnheld(t) != "" && !known.ofKey:
		err = report.Invalid(fmt.Sprintf("%s is %s, which can be stored only inside a type that declares MarshalBinary, "+
			"and UnmarshalBinary on a pointer receiver", path, describeUnheld(t)))
	case kind == reflect.Struct:
		s.op = opStruct
		for _, f := range fieldsOf(t) {
			s.label += " " + f.Name
			part(f.Type, "."+f.Name)
		}
		if t.Size() > 0 && !slices.ContainsFunc(fieldsOf(t), func(f reflect.StructField) bool { return f.Type.Size() > 0 }) {
			s.op, s.label = opBlank, s.label+" _"
		}
	case kind == reflect.Array:
		s.op, s.label = opArray, "array "+strconv.Itoa(t.Len())
		part(t.Elem(), "[]")
	case kind == reflect.Slice:
		s.op = opSlice
		part(t.Elem(), "[]")
	case kind == reflect.Map:
		s.op = opMap
		part(t.Key(), "[key]")
		part(t.Elem(), "[]")
	case kind == reflect.Pointer:
		s.op, s.label = opPointer, "pointer"
		part(t.Elem(), "")
	case kind == reflect.String:
		s.op = opString
	case kind == reflect.Bool:
		s.op = opBools
	default:
		s.op = opNumbers
	}
	return s, err
}

// describeUnheld says what t is, if no copy of it could be the same thing.
func describeUnheld(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Func:
		return "a func"
	case reflect.Chan:
		return "a channel"
	case reflect.Interface:
		return "an interface"
	case reflect.UnsafePointer:
		return "an unsafe.Pointer"
	case reflect.Struct:
		if t.NumField() > 0 && t.Field(0).PkgPath == "unique" { // which also finds a type that is defined as one
			return "a unique.Handle"
		}
	}
	return ""
}

// fieldsOf leaves out the blank fields.
func fieldsOf(t reflect.Type) (fields []reflect.StructField) {
	if isURL(t) {
		return fieldsOfURL(t)
	}
	for i := range t.NumField() {
		if f := t.Field(i); f.Name != "_" {
			fields = append(fields, f)
		}
	}
	return fields
}

// describe lists the distinct shapes that s leads to, one on a line, each with the line numbers of its parts.
// Types of one shape share a line, so the text does not show how they were named or declared.
func (s *shape) describe() (text []byte) {
	lines := []*shape{s}
	for i := 0; i < len(lines); i++ {
		text = append(append(text, lines[i].label...), ':')
		for _, part := range lines[i].parts {
			n := slices.IndexFunc(lines, func(line *shape) bool { return alike(line, part, map[[2]*shape]bool{}) })
			if n < 0 {
				n, lines = len(lines), append(lines, part)
			}
			text = strconv.AppendInt(append(text, ' '), int64(n), 10)
		}
		text = append(text, '\n')
	}
	return text
}

// alike reports whether two shapes differ nowhere. A pair that it meets again is already being compared.
func alike(a, b *shape, met map[[2]*shape]bool) bool {
	if a == b || a.label != b.label || met[[2]*shape{a, b}] {
		return a.label == b.label
	}
	met[[2]*shape{a, b}] = true
	return slices.EqualFunc(a.parts, b.parts, func(a, b *shape) bool { return alike(a, b, met) })
}

func (s *shape) fingerprint() uint64 {
	h := fnv.New64a()
	h.Write(s.describe())
	return h.Sum64()
}
