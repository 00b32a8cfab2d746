package offheap

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"sync"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/arena/arena/internal/report"
)

// Size is a number of bytes. It prints humanized, is a [flag.Value], and decodes from text and from
// JSON strings and numbers as [ParseSize] reads them. It encodes as the exact number.
type Size int64

// Binary units.
const (
	KiB Size = 1 << 10
	MiB Size = 1 << 20
	GiB Size = 1 << 30
)

// String rounds s to binary units, such as "1.2 GiB".
func (s Size) String() string { return report.Bytes(int64(s)) }

// Set parses a flag's value. On failure s is unchanged.
func (s *Size) Set(text string) error {
	size, err := ParseSize(text)
	if err == nil {
		*s = size
	}
	return err
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// UnmarshalJSON accepts a string or a number, and leaves s unchanged for null.
func (s *Size) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	var text string
	if json.Unmarshal(data, &text) != nil {
		text = string(data)
	}
	return s.Set(text)
}

// ParseSize reads a size as people type it: "512Mi", "512 MiB", "1.5GiB", "1,024 MiB", "2g" or
// "1048576", in any letter case and with any space around it. Units with an i are powers of 1024,
// and those without are powers of 1000. A fraction of a byte that a unit leaves is dropped.
//
// The decimal mark is the point. A comma that does not group thousands, as in "1,5 GB", is refused
// as ambiguous. So are negative, empty and overflowing values, each with [ErrInvalid] and the cause.
// So is a bare m on a number of 1e9 or more, which is how Kubernetes writes thousandths of a byte:
// "512m" is 512 MB, but "107374182400m" stands for 0.1Gi.
func ParseSize(text string) (Size, error) {
	size, err := parseSize(text)
	if err != nil {
		return 0, fmt.Errorf("size %.80q: %w: %w", text, ErrInvalid, err)
	}
	return size, nil
}

// maxSizeText is far more than any size needs. It keeps the arithmetic and the errors small.
const maxSizeText = 80

// minMillibytes is a megabyte in millibytes, and a petabyte in megabytes: no memory is sized on the
// wrong side of it.
const minMillibytes = 1e9

var sizeSyntax = sync.OnceValue(func() (syntax struct{ parts, digits *regexp.Regexp }) {
	syntax.parts = regexp.MustCompile(`^\+?([\d.,][\d.,_ ]*)(e[+-]?\d{1,3})? ?(\D.*)?$`)
	syntax.digits = regexp.MustCompile(`^(\d+|[1-9]\d{0,2}((,\d{3})+|( \d{3})+)|\d+(_\d+)+)(\.\d*)?$|^\.\d+$`)
	return syntax
})

func parseSize(text string) (Size, error) {
	isBlank := func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' }
	lines := strings.ContainsAny(strings.TrimFunc(text, isBlank), "\r\n")
	milli := strings.HasSuffix(strings.TrimFunc(text, isBlank), "m") // M is mega in Kubernetes too
	text = strings.ToLower(strings.Join(strings.FieldsFunc(text, isBlank), " "))
	switch {
	case text == "":
		return 0, errors.New("it is empty")
	case lines:
		return 0, errors.New("it has more than one line")
	case strings.HasPrefix(text, "-"), strings.HasPrefix(text, "\u2212"):
		return 0, errors.New("it is negative")
	case strings.ContainsAny(text, `"'`):
		return 0, errors.New("it has quotes in it")
	case len(text) > maxSizeText:
		return 0, errors.New("it is too long, or overflows")
	}
	parts := sizeSyntax().parts.FindStringSubmatch(text)
	if parts == nil {
		return 0, errors.New("want a number and then a unit, such as 512 MiB")
	}
	number, err := parseNumber(strings.TrimSpace(parts[1]), parts[2])
	if err != nil {
		return 0, err
	}
	unit, err := parseUnit(parts[3])
	if err != nil {
		return 0, err
	}
	if milli && parts[3] == "m" && number.Cmp(big.NewRat(minMillibytes, 1)) >= 0 {
		return 0, errors.New("it looks like millibytes, as Kubernetes writes a fraction such as 0.1Gi: give whole bytes or Mi, or write MB")
	}
	if unit == 1 && !number.IsInt() {
		return 0, errors.New("it is a fraction of a byte; is the unit missing?")
	}
	number.Mul(number, new(big.Rat).SetUint64(unit))
	bytes := new(big.Int).Quo(number.Num(), number.Denom())
	switch {
	case !bytes.IsInt64():
		return 0, errors.New("it overflows: a size must be below 8 EiB")
	case bytes.Sign() == 0 && number.Sign() != 0:
		return 0, errors.New("it is less than one byte") // and 0 would mean no limit
	}
	return Size(bytes.Int64()), nil
}

func parseNumber(digits, exponent string) (*big.Rat, error) {
	if sizeSyntax().digits.MatchString(digits) {
		plain := strings.NewReplacer(",", "", "_", "", " ", "").Replace(digits)
		if number, ok := new(big.Rat).SetString(plain + exponent); ok {
			return number, nil
		}
	}
	if strings.Contains(digits, ",") || strings.Count(digits, ".") > 1 {
		return nil, errors.New("it is ambiguous: use one point for decimals (1.5 GB), and commas only between thousands")
	}
	return nil, fmt.Errorf("%q is not a number", digits)
}

func parseUnit(name string) (uint64, error) {
	if name == "byte" || name == "bytes" {
		return 1, nil
	}
	// With anything but letters in the name, humanize would read part of it as the number.
	// A lone e is likelier a broken exponent than an exabyte.
	if name != "e" && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if unit, err := humanize.ParseBytes("1" + name); err == nil {
			return unit, nil
		}
	}
	return 0, fmt.Errorf("unknown unit %q: use B, KiB, MiB, GiB, TiB, or kB, MB, GB, TB", name)
}
