package codec

import (
	"fmt"
	"hash/fnv"
	"reflect"
	"slices"
	"strings"
)

// A description is a type's shape as text. docs/snapshots.md specifies it.
type description string

// describe lists the distinct shapes that s leads to, one on a line, each with the line numbers of its parts.
// Types of one shape share a line, so the text does not show how they were named or declared. The exception is a
// type that a converter stores, whose line has its name, and a hash of its fields. Any notes get lines after s's own.
func (s *shape) describe(notes ...*shape) description {
	var text []byte
	var lines []*shape
	byLabel := map[[2]string][]int{}
	lineOf := func(s *shape) int {
		key := [2]string{s.label}
		if len(s.parts) > 0 { // or all pointers would be compared with each other
			key[1] = s.parts[0].label
		}
		for _, n := range byLabel[key] {
			if alike(lines[n], s, map[[2]*shape]bool{}) {
				return n
			}
		}
		lines, byLabel[key] = append(lines, s), append(byLabel[key], len(lines))
		return len(lines) - 1
	}
	for i := lineOf(s); i < len(lines); i++ {
		text = append(append(text, lines[i].label...), ':')
		for _, part := range lines[i].parts {
			text = fmt.Append(text, " ", lineOf(part))
		}
		text = append(append(text, lines[i].fieldsHash...), '\n')
		for ; i == len(lines)-1 && len(notes) > 0; notes = notes[1:] {
			lineOf(notes[0])
		}
	}
	return description(text)
}

// noteOn makes a note: a line that says more about a shape, for a reader that may no longer have its type.
func noteOn(s *shape, label string) *shape { return &shape{label: label, parts: []*shape{s}} }

// zeroNotes give a hash of each zero value that a codec stores, by which a Load knows that it can drop one.
func (f *format) zeroNotes() (notes []*shape) {
	for _, s := range f.codecs {
		if zero, _, err := s.zeroValue(); err == nil {
			notes = append(notes, noteOn(s, fmt.Sprintf("zero %016x", hash(string(zero)))))
		}
	}
	return notes
}

// alike reports whether two shapes differ nowhere. A pair that it meets again is already being compared.
func alike(a, b *shape, met map[[2]*shape]bool) bool {
	if a == b || a.label != b.label || met[[2]*shape{a, b}] {
		return a.label == b.label
	}
	met[[2]*shape{a, b}] = true
	return slices.EqualFunc(a.parts, b.parts, func(a, b *shape) bool { return alike(a, b, met) })
}

// cutFields parts a line from the hash of its fields, which few lines have.
func cutFields(line string) (rest, fieldsHash string) {
	if i := len(line) - len(" #0123456789abcdef\n"); i > 0 && strings.HasPrefix(line[i-1:], ": #") {
		return line[:i] + line[len(line)-1:], line[i : len(line)-1]
	}
	return line, ""
}

// fingerprint leaves out the hashes of fields, since a type's own encoding may outlast a change to those.
func (d description) fingerprint() uint64 {
	var text strings.Builder
	for line := range strings.Lines(string(d)) {
		line, _ = cutFields(line)
		text.WriteString(line)
	}
	return hash(text.String())
}

func hash(text string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(text))
	return h.Sum64()
}

// nameOf is t's String, but with the whole path of each package.
func nameOf(t reflect.Type) string {
	switch {
	case t.Name() == "":
		return insideOf(t)
	case t.PkgPath() == "":
		return t.Name()
	}
	return t.PkgPath() + "." + t.Name()
}

// insideOf spells out the type that t is defined as.
func insideOf(t reflect.Type) string {
	switch t.Kind() {
	case reflect.Pointer:
		return "*" + nameOf(t.Elem())
	case reflect.Slice:
		return "[]" + nameOf(t.Elem())
	case reflect.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), nameOf(t.Elem()))
	case reflect.Map:
		return "map[" + nameOf(t.Key()) + "]" + nameOf(t.Elem())
	case reflect.Struct:
		text := "struct{"
		for _, f := range declaredFields(t) {
			text += fmt.Sprintf("%s %s %q;", f.Name, nameOf(f.Type), f.Tag)
		}
		return text + "}"
	}
	return t.Kind().String()
}
