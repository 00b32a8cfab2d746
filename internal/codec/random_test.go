package codec

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"runtime/debug"
	"slices"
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
}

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
	}
	return reflect.StructOf(fields)
}

func (g generator) bytes(b []byte) []byte {
	for i := range b {
		b[i] = []byte{0, 0x80, 0xff, byte(g.Uint32())}[g.IntN(4)] // which makes NaNs and -0 common
	}
	return b
}

// fill leaves about a quarter of the slices, maps and pointers nil.
func (g generator) fill(v reflect.Value, depth int) {
	v = settable(v)
	switch t, n := v.Type(), g.IntN(4); {
	case t == timeType:
		zones := []*time.Location{time.UTC, time.Local, time.FixedZone("", g.IntN(200_000)-100_000), time.FixedZone("", 0)}
		v.Set(reflect.ValueOf(time.Unix(g.Int64()>>g.IntN(64), g.Int64N(1e9)).In(zones[n])))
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
	case t.Kind() == reflect.Pointer:
		v.Set(reflect.New(t.Elem()))
		g.fill(v.Elem(), depth-1)
	case t.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(t))
		for range n {
			key, value := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
			g.fill(key, depth-1)
			g.fill(value, depth-1)
			v.SetMapIndex(key, value)
		}
	default:
		if t.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(t, n, n+1))
			depth--
		}
		for i := range v.Len() {
			g.fill(v.Index(i), depth)
		}
	}
}

// randomValue makes a type and a value of it from a seed.
func randomValue(seed uint64) (format, reflect.Value) {
	g := generator{rand.New(rand.NewPCG(seed, 0))}
	t := g.typ(1 + g.IntN(6))
	v := reflect.New(t).Elem()
	g.fill(v, 5)
	return Must(newFormat(t)), v
}

func (f *format) encodeValue(dst []byte, v reflect.Value) []byte {
	return Must(f.append(dst, v.Addr().UnsafePointer()))
}

func (f *format) decodeValue(src []byte) (reflect.Value, error) {
	v := reflect.New(f.root.typ)
	return v.Elem(), f.decode(src, v.UnsafePointer())
}

func TestRandomValuesOfRandomTypesComeBackEqual(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(1)) // so that a pointer which the collector cannot see is lost
	var originals, copies []reflect.Value
	for seed := range uint64(Scale(2000)) {
		f, v := randomValue(seed)
		encoded := f.encodeValue(nil, v)
		measured := Must(measure(f.root, v.Addr().UnsafePointer()))
		require.LessOrEqual(t, measured, len(encoded)-fingerprintBytes, seed)

		dst := bytes.Repeat([]byte{0xee}, 3+int(seed)%(len(encoded)+2)) // it runs out at every place
		require.Equal(t, slices.Concat(dst[:3], encoded), f.encodeValue(dst[:3:len(dst)], v), seed)

		originals, copies = append(originals, v), append(copies, Must(f.decodeValue(encoded)))
		clear(encoded)
	}
	for seed, v := range originals {
		require.True(t, same(v, copies[seed]), "seed %d: %v", seed, v.Type())
	}
}

// decodesOrRefuses holds for any bytes: they are refused, or they are the one encoding of a value.
func decodesOrRefuses(t *testing.T, f *format, src []byte) {
	before := bytes.Clone(src)
	v, err := f.decodeValue(src)
	if err != nil {
		require.ErrorIs(t, err, report.ErrInvalid)
	} else if again := f.encodeValue(nil, v); !bytes.Equal(src, again) {
		require.Equal(t, src, again, v.Type())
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
				decodesOrRefuses(t, &f, encoded)
				encoded[i] ^= flip
			}
		}
	}
}

// FuzzDecode gives the right fingerprint, so that the fuzzer gets past it.
func FuzzDecode(f *testing.F) {
	var formats [256]format
	for seed := range formats {
		var v reflect.Value
		formats[seed], v = randomValue(uint64(seed))
		f.Add(byte(seed), formats[seed].encodeValue(nil, v)[fingerprintBytes:])
	}
	f.Fuzz(func(t *testing.T, typ byte, body []byte) {
		decodesOrRefuses(t, &formats[typ], withFingerprint(&formats[typ], body))
	})
}
