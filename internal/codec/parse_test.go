package codec

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// loadAs takes one value of a described type.
func loadAs[T any](stored string, lenient bool, src string) error {
	take, err := NewBare[T]().Importer(Stored{Description: stored}, lenient)
	if err != nil {
		return err
	}
	return Err(take([]byte(src), new([]byte)))
}

func TestADescriptionReadsBackAsItWasWritten(t *testing.T) {
	for seed := range uint64(Scale(300)) {
		f, _ := randomValue(seed)
		p := Must(description(f.Stored().Description).parse())
		require.Equal(t, f.description, p.root.describe(), seed)
		require.Equal(t, f.textHeader, p.textHeader, seed)
		require.Equal(t, f.hasInterface, len(p.types) > 0, seed)
	}
}

func TestADescriptionThatBreaksTheFormatIsDamage(t *testing.T) {
	for _, stored := range []string{
		"\n", "int8", "int8:", "int7:\n", "int8: 0\n", "slice:\n", "slice: 1\n", "slice: -0\n", "slice: 0 0\n", "slice: x\n", "map: 0\n",
		"array: 1\nint8:\n", "array -1: 1\nint8:\n", "array 9223372036854775808: 1\nint8:\n", "array 1: 0\n", "array 0: 0\n",
		"struct A: 0\n", "struct A: 1\nstruct B: 0\n", "struct A A: 1 1\nint8:\n", "struct A B: 1\nint8:\n", "struct _ A: 1\nint8:\n",
		"struct A\x1b[2J: 1\nint8:\n", "struct \xff: 1\nint8:\n", "binary p.T\r: #0000000000000001\n", "codec p.T: 0\n", "struct _ _: 1\nint8:\n",
		"type 1 p.T: 1\nint8:\n", "slice: 1\ntype 1 p.T: 0\n", "int8:\ntype x p.T: 0\n", "int8:\nzero 1: 0\n", "int8:\nother 1: 0\n",
		"int8:\ntype 1 p.T: 0\ntype 2 p.T: 0\n",
	} {
		require.ErrorIs(t, loadAs[int8](stored, true, "\x01"), ErrDamaged, "%q", stored)
	}
}

// chain has n lines that each name the next for %[1]d, and then the last.
func chain(first int, line string, n int, last string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, line+"\n", first+i+1)
	}
	return text.String() + last + "\n"
}

func TestAHostileDescriptionCostsLittle(t *testing.T) {
	type some struct{ Kept int8 }
	type loop struct{ A []loop }
	type fork struct{ L, R *fork }
	gone := func(line string, n int, last string) string { return "struct Gone: 1\n" + chain(1, line, n, last) }
	many, nested := string(binary.AppendUvarint(nil, 1<<62)), strings.Repeat("\x01", 1<<20)
	for name, load := range map[string]func() error{
		"2^20000 bytes": func() error { return loadAs[some](gone("struct A B: %[1]d %[1]d", 20_000, "int8:"), true, "\x00") },
		"2^20000 strings": func() error {
			return loadAs[some](gone("struct A B: %[1]d %[1]d", 20_000, "string:"), false, "\x00\x00")
		},
		"huge arrays": func() error {
			return loadAs[some](gone("array 9223372036854775807: %d", 100, "string:"), true, "\x00\x00")
		},
		"a deep value": func() error { return loadAs[some](gone("struct A: %d", 30_000, "pointer: 1"), true, nested) },
		"a deep conversion": func() error {
			return loadAs[loop]("struct B A: 1 2\nstruct:\npointer: 3\nslice: 0\n", true, nested+nested)
		},
		"unrolled":             func() error { return loadAs[list](chain(0, "struct Next: %d", 200, "pointer: 0"), false, nested) },
		"2^24 pointers":        func() error { return loadAs[fork](chain(0, "struct L R: %[1]d %[1]d", 24, "struct:"), false, "") },
		"converted empty keys": func() error { return loadAs[map[struct{}]*struct{}]("map: 1 1\nstruct:\n", true, many) },
		"empty keys":           func() error { return loadAs[some]("struct Gone: 1\nmap: 2 2\nstruct:\n", true, many) },
		"elements for nothing": func() error { return loadAs[[]some]("slice: 1\nstruct:\n", true, many) },
		"endless pointers":     func() error { return loadAs[some]("pointer: 0\n", true, nested) },
		"its own key":          func() error { return loadAs[some]("map: 0 0\n", true, "") },
		"many pairs":           func() error { return loadAs[nestedSlice](chain(0, "slice: %d", 70_000, "slice: 0"), true, "\x00") },
		"a long name":          func() error { return loadAs[some]("struct "+strings.Repeat("G", 1<<19)+": 1\nint8:\n", false, "\x01") },
	} {
		var err error
		assert.Less(t, Allocated(func() { err = load() }), uint64(100<<20), name)
		require.Error(t, err, name)
		assert.Less(t, len(err.Error()), 1000, name)
	}
	require.NoError(t, loadAs[some](gone("struct A B: %[1]d %[1]d", 20_000, "struct:"), false, ""))
	require.NoError(t, loadAs[some]("struct Gone: 1\nslice: 2\nstruct:\n", true, many))
}

func TestAValueThatNewPointersMakeTooDeepIsNotDamaged(t *testing.T) {
	type pointed struct{ A []*pointed }
	nested := func(n int) error {
		return loadAs[pointed]("struct A: 1\nslice: 0\n", false, strings.Repeat("\x02", n)+"\x00")
	}
	require.NoError(t, nested(maxDepth/2))
	require.ErrorContains(t, nested(maxDepth/2+1), "nested more than 10,000 deep")
	require.NotErrorIs(t, nested(maxDepth/2+1), ErrDamaged)
}

func TestLongSlicesOfPartsWithoutBytesAreConverted(t *testing.T) {
	const n = 2 * maxMadeUp
	mark := string(binary.AppendUvarint(nil, n+1))
	require.NoError(t, loadAs[[]map[struct{}]int16]("slice: 1\nmap: 2 3\nstruct:\nint8:\n", false, mark+strings.Repeat("\x02\x07", n)))
	require.NoError(t, loadAs[[]struct{ A, B *struct{} }]("slice: 1\nstruct A B C: 2 2 3\nstruct:\nint8:\n", false, mark+strings.Repeat("\x00", n)))
}

func TestARegisteredTypeThatFailsLeavesNoUnfinishedConversion(t *testing.T) {
	m, types := newMatcher(toLoad), []*storedType{}
	stored := Must(description("struct R: 1\nstring:\n").parse()).root
	for range 2 {
		types = append(types, &storedType{shape: stored, name: nameOf(reflect.TypeFor[circle]())})
	}
	m.matchTypes(types)
	for _, each := range types {
		require.ErrorContains(t, each.err, "circle.R: a stored string")
	}
}

func TestManyRegisteredTypesAreAllConverted(t *testing.T) {
	if !Alone(t) {
		return
	}
	type wide struct{ A, B, C, D, E, F, G, H, I, J, K, L, M, N, O, P, Q, R, S, T, U, V, W, X, Y, Z bool }
	var all []any
	for n := range maxWork / 40 {
		typ := reflect.StructOf([]reflect.StructField{{Name: fmt.Sprint("N", n), Type: reflect.TypeFor[*wide]()}})
		all = append(all, reflect.Zero(typ).Interface())
		require.NoError(t, RegisterType(all[n]))
	}
	b := NewBare[[]any]()
	require.NoError(t, loadAs[[]any](b.Stored().Description+"type 1 gone.T: 0\n", false, string(Must(b.Append(nil, all)))))
}

func TestAConversionStopsAtAGiB(t *testing.T) {
	r := rewriter{start: 1000 - maxBytes} // as if it had written nearly that much
	r.src = []byte("\x7f" + strings.Repeat("\x00", 126))
	stored := Must(description("slice: 1\npointer: 2\narray 100: 3\nuint8:\n").parse()).root
	require.False(t, r.value(Must(newMatcher(toLoad).match(stored, NewBare[[][100]byte]().root)), false))
	require.ErrorIs(t, located(anyType, r.err), errLong)
	assert.Less(t, len(r.out), 1200)
}

func TestTooManyRegisteredTypesAreLeftOutOfADescription(t *testing.T) {
	if !Alone(t) {
		return
	}
	b := NewBare[any]()
	require.Contains(t, b.Stored().Description, "codec.circle: ")
	wide := reflect.StructOf([]reflect.StructField{{Name: strings.Repeat("F", maxDescription/2), Type: anyType}})
	require.NoError(t, RegisterType(reflect.Zero(wide).Interface()))
	require.Equal(t, "interface:\n", b.Stored().Description)
	require.NoError(t, loadAs[*any](b.Stored().Description, false, string(Must(b.Append(nil, circle{7})))))
}
