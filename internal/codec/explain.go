package codec

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// This is how a matcher's refusals are worded.

// advice says what to do about two shapes that do not match.
func (p purpose) advice(from, to *shape) string {
	switch {
	case p == toProject && (from.converter != nil || from.op == opInterface || from.op == opMap && to.isStruct()):
		return "it can only be read whole, so give it the stored type"
	case p == toProject:
		return "give it a type that holds every value of the stored one"
	case from.op == opCodec && to.op != opCodec:
		return "call offheap.RegisterCodec before NewMap, as the program that saved it did"
	case to.converter != nil && from.op != opMethods && from.op != opCodec:
		return "to keep the values, load them into a type without those methods or that codec, such as \"type Old T\", and copy them over"
	}
	return "to keep the values, load them into the stored type and copy them over; " +
		"to drop a field's values, give it another name and set MapOptions.Lenient"
}

// errGone is for a dropped field that has a value. Lenient would drop all that are gone, so it names the others too.
func errGone(c *conversion, gone []string) error {
	others := ""
	if gone = slices.Compact(slices.Sorted(slices.Values(gone))); len(gone) > 1 {
		others = ", which drops every field that is gone: " + shorten(strings.Join(gone, ", "))
	}
	return fmt.Errorf("this %v is no longer stored here, and is not zero or nil in every entry; if it was renamed, tag the new field "+
		"`offheap:%q`; if it has moved, keep it until you have copied it over; to drop its values, set MapOptions.Lenient%s", c.from, c.name, others)
}

// whereIs is a hint about a field that a struct seems to have, but does not store under that name.
func whereIs(name string, in reflect.Type) string {
	switch f, ok := in.FieldByNameFunc(func(other string) bool { return strings.EqualFold(name, other) }); {
	case !ok:
		return ""
	case len(f.Index) > 1:
		return fmt.Sprintf("; it is inside the embedded %s, so put it in a struct field of that name", in.Field(f.Index[0]).Name)
	case f.Tag.Get("offheap") != "":
		return fmt.Sprintf("; %s is tagged `offheap:%q`", f.Name, f.Tag.Get("offheap"))
	case f.Name != name:
		return "; it is spelled " + f.Name
	}
	return ""
}

// spell shows a shape in an error, much as Go would. It shows so many levels of its parts.
func (s *shape) spell(levels int) string {
	if levels == 0 {
		return "…"
	}
	switch word, rest, _ := strings.Cut(s.label, " "); s.op {
	case opPointer:
		return "*" + s.parts[0].spell(levels-1)
	case opSlice:
		return "[]" + s.parts[0].spell(levels-1)
	case opArray:
		return fmt.Sprintf("[%d]%s", s.length, s.parts[0].spell(levels-1))
	case opMap:
		return "map[" + s.parts[0].spell(levels-1) + "]" + s.parts[1].spell(levels-1)
	case opStruct, opBlank:
		return "struct{" + shorten(strings.Join(s.names(), ", ")) + "}"
	case opTime:
		return "time.Time"
	case opLocation:
		return "*time.Location"
	case opMethods:
		return shorten(rest) + " by its " + word + " methods"
	case opCodec:
		return shorten(rest) + " by a codec"
	}
	return s.label
}

// String has the Go type's name too, if there is one and it says more.
func (s *shape) String() string {
	text := s.spell(4)
	if s.typ != nil && !strings.Contains(text, s.typ.String()) && !strings.Contains(s.typ.String(), "struct {") {
		return fmt.Sprintf("%v (%s)", s.typ, text)
	}
	return text
}

// shorten cuts text from a file to what suits a log.
func shorten(text string) string {
	if short := fmt.Sprintf("%.200s", text); short != text {
		return short + "…"
	}
	return text
}
