package codec

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"regexp"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

type tree struct {
	Name     string
	Children []*tree
}

var leafTypes = []reflect.Type{
	reflect.TypeFor[bool](), reflect.TypeFor[int8](), reflect.TypeFor[uint16](), reflect.TypeFor[int32](), reflect.TypeFor[int](),
	reflect.TypeFor[uintptr](), reflect.TypeFor[float32](), reflect.TypeFor[float64](), reflect.TypeFor[complex64](),
	reflect.TypeFor[complex128](), reflect.TypeFor[string](), reflect.TypeFor[string](), reflect.TypeFor[[]byte](),
	timeType, reflect.TypeFor[netip.Addr](), reflect.TypeFor[tree](),
	anyType, anyType, reflect.TypeFor[fmt.Stringer](), reflect.TypeFor[map[string]any](), reflect.TypeFor[*time.Location](),
	reflect.TypeFor[sync.Mutex](), reflect.TypeFor[sync.RWMutex](), reflect.TypeFor[signed](), reflect.TypeFor[celsius](),
}

var anyType = reflect.TypeFor[any]()

type generator struct{ *rand.Rand }

func (g generator) typ(depth int) reflect.Type {
	if depth == 0 {
		return leafTypes[g.IntN(len(leafTypes))]
	}
	switch part := g.typ(g.IntN(depth)); g.IntN(7) {
	case 0:
		return reflect.ArrayOf(g.IntN(4), part)
	case 1:
		return reflect.SliceOf(part)
	case 2:
		return reflect.PointerTo(part)
	case 3:
		if key := g.typ(g.IntN(depth)); key.Comparable() {
			return reflect.MapOf(key, part)
		}
	}
	fields := make([]reflect.StructField, g.IntN(6))
	for i := range fields {
		fields[i] = reflect.StructField{Name: fmt.Sprint("F", i), Type: g.typ(g.IntN(depth))}
		if kind := g.IntN(5); kind < 2 {
			fields[i].Name, fields[i].PkgPath = []string{"_", fmt.Sprint("f", i)}[kind], "test"
		}
		if kind := g.IntN(12); kind < 2 {
			fields[i].Tag = reflect.StructTag(fmt.Sprintf("offheap:%q", []string{"-", fmt.Sprint("Old", i)}[kind]))
		}
	}
	return reflect.StructOf(fields)
}

func (g generator) bytes(b []byte) []byte {
	for i := range b {
		b[i] = []byte{0, 0x80, 0xff, byte(g.Uint32())}[g.IntN(4)] // which makes NaNs and -0 common
	}
	return b
}

func (g generator) zone() *time.Location {
	return []*time.Location{
		time.UTC, time.Local, time.FixedZone("", g.IntN(200_000)-100_000), time.FixedZone("", 0), time.FixedZone("CET", 3600), berlin, cet,
	}[g.IntN(7)]
}

// dynamicType picks a type that may stand in an interface. Half of them are JSON's.
func (g generator) dynamicType(in reflect.Type) reflect.Type {
	for {
		t := builtins()[g.IntN([]int{codeList, len(builtins())}[g.IntN(2)])].typ
		if g.IntN(3) == 0 {
			t = reflect.TypeOf(samples[g.IntN(len(samples))])
		}
		if t.Implements(in) {
			return t
		}
	}
}

// fill leaves about a quarter of the slices, maps, pointers and interfaces nil.
func (g generator) fill(v reflect.Value, depth int) {
	v = settable(v)
	switch t, n := v.Type(), g.IntN(4); {
	case t == timeType:
		v.Set(reflect.ValueOf(time.Unix(g.Int64()>>g.IntN(64), g.Int64N(1e9)).In(g.zone())))
	case t == reflect.TypeFor[*time.Location]():
		if n > 0 {
			v.Set(reflect.ValueOf(g.zone()))
		}
	case t == reflect.TypeFor[signed]():
		v.Set(reflect.ValueOf([]signed{{}, {nil, g.Int64N(1000)}, {negative, 1 + g.Int64N(1000)}}[n%3]))
	case t == reflect.TypeFor[netip.Addr]():
		address, _ := netip.AddrFromSlice(g.bytes(make([]byte, n*n*4)))
		v.Set(reflect.ValueOf(address))
	case t.Kind() == reflect.Bool:
		v.SetBool(n < 2)
	case t.Kind() == reflect.String:
		v.SetString(string(g.bytes(make([]byte, g.IntN(1<<g.IntN(9))))))
	case t.Kind() <= reflect.Complex128:
		g.bytes(unsafe.Slice((*byte)(v.Addr().UnsafePointer()), t.Size()))
	case t.Kind() == reflect.Struct:
		for i := range t.NumField() {
			if t.Field(i).Name != "_" {
				g.fill(v.Field(i), depth)
			}
		}
	case t.Kind() != reflect.Array && (depth == 0 || g.IntN(4) == 0):
	case t.Kind() == reflect.Interface:
		held := reflect.New(g.dynamicType(t)).Elem()
		g.fill(held, depth-1)
		v.Set(held)
	case t.Kind() == reflect.Pointer:
		v.Set(reflect.New(t.Elem()))
		g.fill(v.Elem(), depth-1)
	case t.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(t))
		for range n {
			key, value := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
			g.fill(key, depth-1)
			g.fill(value, depth-1)
			if key.Comparable() {
				v.SetMapIndex(key, value)
			}
		}
	default:
		if t.Kind() == reflect.Slice {
			if depth > 3 && g.IntN(8) == 0 {
				n += jumpMarks
			}
			v.Set(reflect.MakeSlice(t, n, n+1))
			depth--
		}
		for i := range v.Len() {
			g.fill(v.Index(i), depth)
		}
	}
}

// randomValue makes a type and a value of it from a seed.
func randomValue(seed uint64) (*format, reflect.Value) {
	g := generator{rand.New(rand.NewPCG(seed, 0))}
	t := g.typ(1 + g.IntN(6))
	f := Must(newFormat(t, rules{codecs: currentRules().codecs, jumps: seed%2 == 0}))
	return f, g.value(f)
}

func (g generator) value(f *format) reflect.Value {
	for {
		v := reflect.New(f.root.typ).Elem()
		g.fill(v, 5)
		if !errors.Is(Err(f.append(nil, nil, v.Addr().UnsafePointer())), errKeys) { // as for keys that differ only in a lock
			return v
		}
	}
}

func (f *format) encodeValue(dst []byte, v reflect.Value) []byte {
	return Must(f.append(dst, nil, v.Addr().UnsafePointer()))
}

func (f *format) decodeValue(src []byte) (reflect.Value, error) {
	v := reflect.New(f.root.typ)
	return v.Elem(), f.decode(src, nil, v.UnsafePointer())
}

func TestRandomValuesOfRandomTypesComeBackEqual(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(1)) // so that a pointer which the collector cannot see is lost
	var originals, copies []reflect.Value
	for seed := range uint64(Scale(2000)) {
		f, v := randomValue(seed)
		encoded := f.encodeValue(nil, v)
		measured := Must(measure(f.root, v.Addr().UnsafePointer()))
		require.LessOrEqual(t, measured, len(encoded), seed)

		dst := bytes.Repeat([]byte{0xee}, 3+int(seed)%(len(encoded)+2)) // it runs out at every place
		require.Equal(t, slices.Concat(dst[:3], encoded), f.encodeValue(dst[:3:len(dst)], v), seed)

		require.NoError(t, f.decode(encoded, nil, nil), seed)
		originals, copies = append(originals, v), append(copies, Must(f.decodeValue(encoded)))
		clear(encoded)
	}
	for seed, v := range originals {
		require.True(t, same(v, copies[seed]), "seed %d: %v", seed, v.Type())
	}
}

// loose finds the kinds whose values may have several encodings, since a zone may be missing, and methods take what they like.
// So may a map whose keys can have the same bytes.
var loose = regexp.MustCompile(`(?m)^(time|location|interface|binary|gob|codec)\b|(?s:\bmap:.*^(float|complex|pointer)|^(float|complex|pointer).*\bmap:)`)

// decodesOrRefuses holds for any bytes: they are refused, or they are a value that can be stored. For most types they
// are its one encoding, but for jumps.
func decodesOrRefuses(t *testing.T, f *format, src []byte) {
	before := bytes.Clone(src)
	v, err := f.decodeValue(src)
	require.Equal(t, err == nil, f.decode(src, nil, nil) == nil, "to check the bytes is to decode them")
	if err != nil {
		require.ErrorIs(t, err, report.ErrInvalid)
	} else if again := f.encodeValue(nil, v); !bytes.Equal(src, again) {
		if !bytes.Contains(src, []byte(jumpStart)) && !bytes.Contains(again, []byte(jumpStart)) {
			require.Regexp(t, loose, string(f.description))
		}
		require.True(t, same(v, Must(f.decodeValue(again))), v.Type())
	}
	require.True(t, bytes.Equal(before, src))
}

func TestDamagedBytesOfRandomTypesAreRefusedOrAreAValue(t *testing.T) {
	for seed := range uint64(Scale(400)) {
		f, v := randomValue(seed)
		encoded := f.encodeValue(nil, v)
		require.Error(t, Err(f.decodeValue(append(encoded, 0))), seed)
		for i := range min(len(encoded), 150) {
			require.Error(t, Err(f.decodeValue(encoded[:i])), seed)
			for _, flip := range []byte{1, 2, 0x80, 0xff} {
				encoded[i] ^= flip
				decodesOrRefuses(t, f, encoded)
				encoded[i] ^= flip
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	var formats, ofVersion1 [256]*format
	for seed := range formats {
		var v reflect.Value
		formats[seed], v = randomValue(uint64(seed))
		ofVersion1[seed], _ = newFormat(v.Type(), rules{version1: true})
		f.Add(byte(seed), formats[seed].encodeValue(nil, v))
	}
	f.Fuzz(func(t *testing.T, typ byte, src []byte) {
		decodesOrRefuses(t, formats[typ], src)
		if old := ofVersion1[typ]; old != nil {
			if _, err := old.decodeValue(src); err != nil {
				require.ErrorIs(t, err, report.ErrInvalid)
			}
		}
	})
}
