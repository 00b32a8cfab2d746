package codec

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A storedType is a registered type as a snapshot describes it.
type storedType struct {
	*shape
	name string
	path string // to it from an interface, for an error
	id   uint64

	// A matcher fills these in: how the type is read now, or why it cannot be.
	conversion *conversion
	idNow      uint64
	err        error
}

// A parsed is what a description says.
type parsed struct {
	framing // of a bare encoding
	root    *shape
	types   []*storedType
	names   map[string]bool // of those
}

// parse is the reverse of describe. Its shapes have labels, parts and routes, but no plans, and as a rule no Go types.
// The text comes from a file. Time and memory go with its length, and labels are printable.
func (d description) parse() (*parsed, error) {
	p := &parsed{names: map[string]bool{}}
	var lines []*shape
	var parts [][]string
	damaged := func(line int) error {
		return fmt.Errorf("line %d of the description of its types: %w", line, ErrDamaged)
	}
	for line := range strings.Lines(string(d)) {
		line, fieldsHash := cutFields(line)
		colon := strings.LastIndexByte(line, ':')
		if colon < 0 || !strings.HasSuffix(line, "\n") {
			return nil, damaged(len(lines))
		}
		numbers := strings.Fields(line[colon+1:])
		s := parseLabel(line[:colon], fieldsHash, len(numbers))
		if s == nil {
			return nil, damaged(len(lines))
		}
		p.include(s)
		lines, parts = append(lines, s), append(parts, numbers)
	}
	for i, s := range lines {
		for _, number := range parts[i] {
			n, err := strconv.ParseUint(number, 10, 32)
			if err != nil || int(n) >= len(lines) || lines[n].op == opNone {
				return nil, damaged(i)
			}
			s.parts = append(s.parts, lines[n])
		}
	}
	for i, s := range lines {
		if s.op == opNone && (i == 0 || !p.takeNote(s)) || s.op != opNone && !s.makeRoute() {
			return nil, damaged(i)
		}
	}
	if len(lines) == 0 {
		return nil, damaged(0)
	}
	p.root, p.loneString = lines[0], lines[0].op == opString
	return p, nil
}

// takeNote is false for a line that is no note either.
func (p *parsed) takeNote(note *shape) bool {
	word, rest, _ := strings.Cut(note.label, " ")
	hex, name, _ := strings.Cut(rest, " ")
	number, err := strconv.ParseUint(hex, 16, 64)
	switch s := note.parts[0]; {
	case word == "type" && !p.names[name]:
		p.names[name] = true
		p.types = append(p.types, &storedType{shape: s, name: name, path: ".(" + shorten(name) + ")", id: number})
	case word == "zero" && s.op == opCodec:
		s.zeroHash = number
	default:
		return false
	}
	return err == nil
}

// parseLabel is nil unless a shape with so many parts can have the label. A label of no kind gives an opNone, as a note has.
func parseLabel(label, fieldsHash string, parts int) *shape {
	if s := leafOf(label); s != nil && parts == 0 {
		return s
	}
	s, want := &shape{label: label, length: 1}, 1
	switch word, rest, _ := strings.Cut(label, " "); {
	case !utf8.ValidString(label) || strings.ContainsFunc(label, func(c rune) bool { return !unicode.IsPrint(c) }):
		return nil
	case label == "location":
		s.op, want = opLocation, 0
	case label == "interface":
		s.op, want = opInterface, 0
	case word == "binary" || word == "gob":
		s.op, s.fieldsHash, want = opMethods, fieldsHash, 0
	case word == "codec":
		s.op, s.fieldsHash, want = opCodec, fieldsHash, 0
	case label == "pointer":
		s.op = opPointer
	case label == "slice":
		s.op = opSlice
	case label == "map":
		s.op, want = opMap, 2
	case word == "array":
		length, err := strconv.ParseUint(rest, 10, 63)
		if err != nil {
			return nil
		}
		s.op, s.length = opArray, int(length)
	case word == "struct":
		names := s.names()
		if s.op, want = opStruct, len(names); strings.HasSuffix(label, " "+blank) {
			s.op, want = opBlank, want-1
		}
		if slices.Sort(names); len(slices.Compact(names)) < len(names) {
			return nil
		}
	}
	if parts != want {
		return nil
	}
	return s
}

// leafOf finds the shape of a bool, a number, a string or a time by its label.
func leafOf(label string) *shape {
	for _, d := range builtins() {
		if d.label == label && len(d.parts) == 0 {
			return d.shape
		}
	}
	return nil
}
