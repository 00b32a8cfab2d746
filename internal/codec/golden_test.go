package codec

import (
	"encoding/hex"
	"math"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// Binary's bytes are in snapshots, so nothing in this file may change. Each was worked out from
// docs/snapshots.md. `make test-big-endian` runs it on s390x.

func unhex(text string) []byte { return Must(hex.DecodeString(strings.Join(strings.Fields(text), ""))) }

// golden holds the bytes that follow the fingerprint, both ways.
func golden[T any](t *testing.T, value T, want string) {
	t.Helper()
	codec := NewBinary[T]()
	encoded := Must(codec.Append(nil, value))
	require.Equal(t, unhex(want), encoded[fingerprintBytes:], "%T", value)
	assertSame(t, value, Must(codec.Decode(encoded)))
}

func TestNumbersKeepTheirBytesForEver(t *testing.T) {
	golden(t, true, "01")
	golden(t, int8(-2), "fe")
	golden(t, uint16(0x0102), "0201")
	golden(t, int32(-2), "feffffff")
	golden(t, uint64(1), "0100000000000000")
	golden(t, -2, "feffffffffffffff")
	golden(t, uintptr(7), "0700000000000000")
	golden(t, float32(1.5), "0000c03f")
	golden(t, math.Copysign(0, -1), "0000000000000080")
	golden(t, math.Float32frombits(0x7f800001), "0100807f") // a signalling NaN
	golden(t, complex64(1+2i), "0000803f 00000040")
	golden(t, 1+2i, "000000000000f03f 0000000000000040")
	golden(t, [2][2]uint16{{1, 2}, {3, 4}}, "0100 0200 0300 0400")
	golden(t, struct {
		A, B uint8
		C    uint16
		D    float32
		E    complex64
		F    int64
		G, H bool
	}{1, 2, 3, 1, 1i, 4, false, true}, "01 02 0300 0000803f 000000000000803f 0400000000000000 00 01")
}

func TestCompositesKeepTheirBytesForEver(t *testing.T) {
	type padded struct {
		A uint8
		_ uint16
		b uint32
		_ func()
	}
	seven, alsoSeven := int16(7), int16(7)
	golden(t, [2]padded{{A: 1, b: 2}, {A: 3, b: 4}}, "01 02000000 03 04000000")
	golden(t, struct{}{}, "")
	golden(t, [2]struct{ _ int }{}, "00 00")
	golden(t, "", "00 00")
	golden(t, "a\xff", "02 02 61ff")
	golden(t, strings.Repeat("a", 300), "ac02 ac02"+strings.Repeat("61", 300))
	golden(t, [2]string{"a", "bc"}, "03 01 61 02 6263")
	golden(t, []byte(nil), "00")
	golden(t, []byte{}, "01")
	golden(t, []uint16{1, 2}, "03 0100 0200")
	golden(t, make([]struct{}, 127), "8001")
	golden(t, []*int16{nil, &seven}, "03 00 01 0700")
	golden(t, map[int8]bool(nil), "00")
	golden(t, map[int8]bool{}, "01")
	golden(t, map[uint16]bool{1: true, 256: false, 2: true}, "04 0001 00 0100 01 0200 01")
	golden(t, map[string]int8{"b": 1, "aa": 2, "a": 3}, "04 04 0161 03 0162 01 026161 02")
	golden(t, map[*int16]int8{&seven: 2, &alsoSeven: 1}, "03 01 0700 01 01 0700 02")
	golden(t, netip.MustParseAddr("1.2.3.4"), "04 04 01020304")
}

// A digit and a day have methods, which give one byte.
type (
	digit [4]byte
	day   time.Time
)

func (d digit) MarshalBinary() ([]byte, error) { return d[:1], nil }
func (d day) MarshalBinary() ([]byte, error)   { return []byte{byte(time.Time(d).Day())}, nil }

func (d *digit) UnmarshalBinary(b []byte) error {
	d[0] = b[0]
	return nil
}

func (d *day) UnmarshalBinary(b []byte) error {
	*d = day(time.Time{}.AddDate(0, 0, int(b[0])-1))
	return nil
}

func TestBinariesKeepTheirLabelsForEver(t *testing.T) {
	golden(t, digit{7}, "01 01 07")
	golden(t, day(time.Time{}.AddDate(0, 0, 4)), "01 01 05")
	assert.Equal(t, "map: 1 2\nbinary array:\nbinary struct:\n", string(NewBinary[map[digit]day]().root.describe()))
}

func TestAURLKeepsItsBytesForEver(t *testing.T) {
	golden(t, url.URL{
		Scheme: "a", Opaque: "b", User: url.UserPassword("c", "d"), Host: "e", Path: "f", RawPath: "g",
		OmitHost: true, RawQuery: "h", Fragment: "i", RawFragment: "j",
	}, "0a 0161 0162 01 0163 0164 01 0165 0166 0167 01 00 0168 0169 016a")
	assert.Equal(t, `struct Scheme Opaque User Host Path RawPath OmitHost ForceQuery RawQuery Fragment RawFragment: 1 1 2 1 1 1 3 3 1 1 1
string:
pointer: 4
bool:
struct username password passwordSet: 1 1 3
`, string(NewBinary[url.URL]().root.describe()))
}

func TestTimesKeepTheirBytesForEver(t *testing.T) {
	at := time.Unix(0x01020304, 5)
	golden(t, time.Time{}, "00096e88f1ffffff 00000000")
	golden(t, at.UTC(), "0403020100000000 05000000")
	golden(t, at, "0403020100000000 05000040")
	golden(t, at.In(time.FixedZone("", 3600)), "0403020100000000 05000080 a038")
	golden(t, at.In(time.FixedZone("", -1)), "0403020100000000 05000080 01")
}

// This is the example in docs/snapshots.md.
func TestAWholeValueKeepsItsBytesForEver(t *testing.T) {
	type User struct {
		ID   uint16
		Name string
		Tags []string
		Boss *User
	}
	codec := NewBinary[User]()
	assert.Equal(t, "struct ID Name Tags Boss: 1 2 3 4\nuint16:\nstring:\nslice: 2\npointer: 0\n", string(codec.root.describe()))
	assert.Equal(t, unhex("b1eb57496ab0ff73 05 0700 03416461 02 026575 00"), Must(codec.Append(nil, User{7, "Ada", []string{"eu"}, nil})))
}

func TestEveryKindKeepsItsLabelForEver(t *testing.T) {
	type date time.Time
	codec := NewBinary[struct {
		A bool
		B map[int]int8
		C map[int16]int32
		D map[int64]uint
		E map[uint8]uint16
		F map[uint32]uint64
		G map[uintptr]float32
		H map[float64]complex64
		I [12]complex128
		j time.Time
		k date
		l netip.Addr
		m struct{ _ int }
		é struct{}
	}]()
	assert.Equal(t, `struct A B C D E F G H I j k l m é: 1 2 3 4 5 6 7 8 9 10 10 11 12 13
bool:
map: 14 15
map: 16 17
map: 18 19
map: 20 21
map: 22 23
map: 24 25
map: 26 27
array 12: 28
time:
binary struct:
struct _:
struct:
int:
int8:
int16:
int32:
int64:
uint:
uint8:
uint16:
uint32:
uint64:
uintptr:
float32:
float64:
complex64:
complex128:
`, string(codec.root.describe()))
	assert.Equal(t, uint64(0xbad86ed3183f635f), codec.fingerprint)
}
