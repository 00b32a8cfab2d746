package codec

import (
	"fmt"
	"strings"
)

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
