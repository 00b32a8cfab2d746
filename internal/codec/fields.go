package codec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/arena/arena/internal/report"
)

// A field is one of a struct, or another part of a type, such as its element.
type field struct {
	reflect.StructField
	path    string // from the type to it, as an error shows it
	stored  string // the name that it is stored under
	dropped bool   // it comes back zero
}

// partsOf lists what a t leads to, if it is stored by op.
func (r rules) partsOf(t reflect.Type, op op) []field {
	part := func(t reflect.Type, path string) field {
		return field{StructField: reflect.StructField{Type: t}, path: path}
	}
	switch op {
	case opStruct:
		return r.fieldsOf(t)
	case opArray, opSlice:
		return []field{part(t.Elem(), "[]")}
	case opMap:
		return []field{part(t.Key(), "[key]"), part(t.Elem(), "[]")}
	case opPointer:
		return []field{part(t.Elem(), "")}
	}
	return nil
}

// fieldsOf lists the fields that have bytes. A blank one never has. One that is dropped has them in a key, and in
// version 1, which knew no tags and no locks.
func (r rules) fieldsOf(t reflect.Type) (fields []field) {
	for _, f := range declaredFields(t) {
		tag := f.Tag.Get("offheap")
		next := field{StructField: f, path: "." + f.Name, stored: f.Name, dropped: tag == "-" || isLock(f.Type) || isLock(t)}
		if tag != "" && tag != "-" && !r.version1 {
			next.stored = tag
		}
		if f.Name != "_" && (!next.dropped || !r.current()) {
			fields = append(fields, next)
		}
	}
	return fields
}

// checkNames refuses tags that are mistyped, or that would make a description ambiguous.
func checkNames(fields []field, path string) error {
	for i, f := range fields {
		if f.stored == "_" || strings.ContainsFunc(f.stored, func(c rune) bool { return c == ',' || c == ':' || c == ' ' || !unicode.IsPrint(c) }) {
			return report.Invalid(fmt.Sprintf(`%s%s has the tag offheap:%q, which must be "-" or one name, without options`, path, f.path, f.stored))
		}
		if _, ok := f.Tag.Lookup("offheap"); !ok && strings.Contains(" "+string(f.Tag), " offheap:") {
			return report.Invalid(fmt.Sprintf(`%s%s has the malformed tag %q; write it as in offheap:"-"`, path, f.path, f.Tag))
		}
		if j := slices.IndexFunc(fields[:i], func(other field) bool { return other.stored == f.stored }); j >= 0 {
			return report.Invalid(fmt.Sprintf("%s%s and %s would both be stored as %q; change a tag", path, f.path, fields[j].Name, f.stored))
		}
	}
	return nil
}

// A url.URL is stored by its fields, although it has the methods. Those print it and parse it again, which turns the
// path "//a/b" of a request into the host "a", and fails for "//a:b/c". Go has reordered the fields, so the format
// has an order of its own.
var urlFields = [...]string{
	"Scheme", "Opaque", "User", "Host", "Path", "RawPath", "OmitHost", "ForceQuery", "RawQuery", "Fragment", "RawFragment",
}

// isURL goes by name, so that a program which has no URL does not link net/url.
func isURL(t reflect.Type) bool { return t.PkgPath() == "net/url" && t.Name() == "URL" }

// declaredFields has all of a struct's, in the format's order.
func declaredFields(t reflect.Type) (fields []reflect.StructField) {
	if isURL(t) {
		for _, name := range urlFields {
			f, _ := t.FieldByName(name) // Go never removes an exported field
			fields = append(fields, f)
		}
		return fields
	}
	for i := range t.NumField() {
		fields = append(fields, t.Field(i))
	}
	return fields
}
