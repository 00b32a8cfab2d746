package codec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/arena/arena/internal/report"
)

// Rules say how each type is stored. docs/values.md has them as a table.
type rules struct {
	codecs   []*converter // of RegisterCodec, the one that counts first
	jumps    bool         // long slices are written with them; see jump.go
	version1 bool         // as version 1 of the format did, whose bytes must be read for ever
	byKind   bool         // as a key is stored: no method is called, and only blank fields are left out
}

// current reports whether these are the rules that Binary writes by.
func (r rules) current() bool { return !r.version1 && !r.byKind }

var (
	timeType     = reflect.TypeFor[time.Time]()
	locationType = reflect.TypeFor[time.Location]()
)

// choose says how a t is stored. It is opNone if a t cannot be.
func (r rules) choose(t reflect.Type) (op, *converter) {
	op, c := r.preferMethods(t)
	if op == opMethods && t.Kind() == reflect.Struct && r.showsAll(t) { // its methods may leave fields out
		return opStruct, nil
	}
	return op, c
}

// preferMethods is choose without the rule that looks at all that a type leads to. It follows no pointer and
// never calls choose, so it ends for a recursive type.
func (r rules) preferMethods(t reflect.Type) (op, *converter) {
	if r.current() && isLock(t) {
		return opStruct, nil // which has no field that is stored
	}
	if c := r.codecOf(t); c != nil {
		return opCodec, c
	}
	if !r.byKind && t != timeType && !isURL(t) {
		switch c := binaryMethodsOf(t); {
		case c != nil && r.version1:
			return opCodec, c.forgivingZero(t)
		case c != nil:
			return opMethods, c
		case !r.version1 && hasGobMethods(t) && r.hidesPointer(t, false):
			return opMethods, gobMethods
		}
	}
	switch kind := t.Kind(); {
	case kind == reflect.Struct && t.ConvertibleTo(timeType):
		return opTime, nil
	case kind == reflect.Pointer && t.Elem() == locationType && r.current() && r.codecOf(locationType) == nil:
		return opLocation, nil
	case !r.byKind && r.unheld(t) != "":
		return opNone, nil
	case opOfKind[kind] != opNone:
		return opOfKind[kind], nil
	}
	return opNumbers, nil
}

func (r rules) codecOf(t reflect.Type) *converter {
	if i := slices.IndexFunc(r.codecs, func(c *converter) bool { return c.covers(t) }); i >= 0 {
		return r.codecs[i]
	}
	return nil
}

var opOfKind = [reflect.UnsafePointer + 1]op{
	reflect.Bool: opBools, reflect.String: opString, reflect.Array: opArray, reflect.Slice: opSlice, reflect.Map: opMap,
	reflect.Pointer: opPointer, reflect.Struct: opStruct, reflect.Interface: opInterface,
}

// showsAll reports whether a struct's stored fields are all exported, and lead to no interface and to nothing that
// is refused. A type with methods leads to neither, whichever way it is stored, so the search ends there.
func (r rules) showsAll(t reflect.Type) bool {
	if slices.ContainsFunc(r.fieldsOf(t), func(f field) bool { return !f.IsExported() }) {
		return false
	}
	seen := map[reflect.Type]bool{}
	for left := r.partsOf(t, opStruct); len(left) > 0; left = left[1:] {
		if next := left[0].Type; !seen[next] {
			op, _ := r.preferMethods(next)
			if op == opNone || op == opInterface {
				return false
			}
			seen[next], left = true, append(left, r.partsOf(next, op)...)
		}
	}
	return true
}

// hidesPointer reports whether a value has a pointer in an unexported field, which its package may compare with a
// sentinel. One inside a time, or inside a type with methods, does not count.
func (r rules) hidesPointer(t reflect.Type, hidden bool) bool {
	switch t.Kind() {
	case reflect.Pointer, reflect.UnsafePointer:
		return hidden
	case reflect.Array:
		return r.hidesPointer(t.Elem(), hidden)
	case reflect.Struct:
		return slices.ContainsFunc(r.fieldsOf(t), func(f field) bool {
			op, _ := r.preferMethods(f.Type)
			return op != opTime && op != opMethods && op != opCodec && r.hidesPointer(f.Type, hidden || !f.IsExported())
		})
	}
	return false
}

// unheld says what t is, if no copy of it could be the same thing.
func (r rules) unheld(t reflect.Type) string {
	switch kind := t.Kind(); {
	case kind == reflect.Func:
		return "a func"
	case kind == reflect.Chan:
		return "a channel"
	case kind == reflect.UnsafePointer:
		return "an unsafe.Pointer"
	case startsWithFieldOf(t, "unique"):
		return "a unique.Handle"
	case kind == reflect.Pointer && !r.version1 && isOfC(t.Elem()):
		return "a pointer to a C type" // nothing tells how many values it points to
	}
	return ""
}

// isOfC goes by the names that cgo gives, and by the field of a struct that C leaves incomplete.
func isOfC(t reflect.Type) bool {
	return strings.HasPrefix(t.Name(), "_Ctype_") || startsWithFieldOf(t, "runtime/cgo") || t.Kind() == reflect.Array && isOfC(t.Elem())
}

// startsWithFieldOf finds a package's opaque struct, and any type that is defined as it.
func startsWithFieldOf(t reflect.Type, pkg string) bool {
	return t.Kind() == reflect.Struct && t.NumField() > 0 && t.Field(0).PkgPath == pkg
}

func isLock(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && (t.ConvertibleTo(reflect.TypeFor[sync.Mutex]()) ||
		t.ConvertibleTo(reflect.TypeFor[sync.RWMutex]()) || t.ConvertibleTo(reflect.TypeFor[sync.WaitGroup]()))
}

func (r rules) errUnheld(t reflect.Type, path string) error {
	return report.Invalid(fmt.Sprintf("%s is %s, which cannot be stored; tag the field `offheap:\"-\"` to leave it out, "+
		"or give a type around it a codec with offheap.RegisterCodec", path, r.unheld(t)))
}

func errMessage(path string) error {
	return report.Invalid(path + " is a protobuf message; call " +
		"offheap.RegisterCodec(proto.MarshalOptions{}.MarshalAppend, proto.Unmarshal) before NewMap, cache.Binary and RegisterType")
}

// isMessage is false for a struct that may only embed one.
func isMessage(t reflect.Type) bool {
	_, ok := reflect.PointerTo(t).MethodByName("ProtoReflect")
	return ok && t.Kind() == reflect.Struct && !slices.ContainsFunc(declaredFields(t), func(f reflect.StructField) bool { return f.Anonymous })
}
