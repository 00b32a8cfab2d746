package codec

import (
	"crypto/x509"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"sync"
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

// goldenOfVersion1 holds that what version 1 wrote is read.
func goldenOfVersion1[T any](t *testing.T, want T, text description, body string) {
	t.Helper()
	src := append(binary.LittleEndian.AppendUint64(nil, hash(string(text))), unhex(body)...)
	assertSame(t, want, Must(NewBinary[T]().Decode(src)))
}

func TestBinariesOfVersion1AreReadForEver(t *testing.T) {
	fifth := day(time.Time{}.AddDate(0, 0, 4))
	goldenOfVersion1(t, netip.MustParseAddr("1.2.3.4"), "binary struct:\n", "04 04 01020304")
	goldenOfVersion1(t, map[digit]day{{7}: fifth}, "map: 1 2\nbinary array:\nbinary struct:\n", "02 02 0107 0105")
	goldenOfVersion1(t, x509.OID{}, "binary struct:\n", "00 00")
	require.ErrorContains(t, Err(NewBinary[x509.OID]().Decode(append(binary.LittleEndian.AppendUint64(nil, hash("binary struct:\n")), 1, 1, 0x80))), "invalid oid")
}

func TestConvertedValuesKeepTheirBytesForEver(t *testing.T) {
	golden(t, digit{7}, "01 02 07")
	golden(t, digit{}, "00 00")
	golden(t, netip.MustParseAddr("1.2.3.4"), "04 05 01020304")
	golden(t, signed{negative, 25}, "03 04 2d3235")
	golden(t, celsius{-4}, "02 02 2d34")
	golden(t, celsius{}, "01 01 30")
	const here = "github.com/arena/arena/internal/codec."
	codec := NewBinary[struct {
		A digit
		B signed
		C celsius
	}]()
	assert.EqualValues(t, fmt.Sprintf("struct A B C: 1 2 3\nbinary %[1]sdigit: #%016[2]x\ngob %[1]ssigned: #%016[3]x\ncodec %[1]scelsius: #%016[4]x\n", here,
		hash("binary [4]uint8"), hash(`gob struct{sign *int "";abs int64 "";}`), hash(`codec struct{degrees int "";}`)), codec.description)
	assert.Equal(t, hash(fmt.Sprintf("struct A B C: 1 2 3\nbinary %[1]sdigit:\ngob %[1]ssigned:\ncodec %[1]scelsius:\n", here)), codec.fingerprint)
}

func TestInterfacesKeepTheirBytesForEver(t *testing.T) {
	for value, want := range map[any]string{
		nil: "00 00", "a": "01 01 0161", 1.5: "00 02 000000000000f83f", true: "00 03 01", json.Number("1"): "01 06 0131",
		int64(1): "00 07 0100000000000000", 1: "00 08 0100000000000000", int8(1): "00 09 01", int16(1): "00 0a 0100", int32(1): "00 0b 01000000",
		uint(1): "00 0c 0100000000000000", uint8(1): "00 0d 01", uint16(1): "00 0e 0100", uint32(1): "00 0f 01000000",
		uint64(1): "00 10 0100000000000000", uintptr(1): "00 11 0100000000000000", float32(1.5): "00 12 0000c03f",
		complex64(1): "00 13 0000803f00000000", 1 + 0i: "00 14 000000000000f03f0000000000000000",
		time.Unix(1, 0).UTC(): "00 18 0100000000000000 00000000", time.Nanosecond: "00 19 0100000000000000",
	} {
		golden(t, value, want)
	}
	golden[any](t, map[string]any{"aa": nil, "b": []any{false}}, "03 04 03 0162 05 02 0300 026161 00")
	golden[any](t, []byte{7}, "00 15 02 07")
	golden[any](t, []string{"a"}, "01 16 02 0161")
	golden[any](t, map[string]string{"a": "b"}, "02 17 02 0161 0162")
	id := hash(fmt.Sprintf("*github.com/arena/arena/internal/codec.circle %016x", hash("pointer: 1\nstruct R: 2\nuint16:\n")))
	golden[fmt.Stringer](t, &circle{2}, fmt.Sprintf("00 ff %x 01 0200", binary.LittleEndian.AppendUint64(nil, id)))
}

func TestFieldsThatAreLeftOutOrRenamedKeepTheirBytesForEver(t *testing.T) {
	type value struct {
		Mu   sync.Mutex
		New  *sync.RWMutex `offheap:"Old"`
		Done chan int      `offheap:"-"`
		At   *time.Location
		Any  error
	}
	golden(t, &value{New: new(sync.RWMutex)}, "00 01 0100 00 00")
	assert.EqualValues(t, "struct Old At Any: 1 2 3\npointer: 4\nlocation:\ninterface:\nstruct _:\n", NewBinary[value]().description)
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
	golden(t, at.In(time.FixedZone("CET", 3600)), "0403020100000000 050000c0 a038 06 434554")
	golden(t, at.In(berlin), "0403020100000000 050000c0 a038 1b 4575726f70652f4265726c696e")
	golden(t, []*time.Location{nil, time.UTC, time.Local, time.FixedZone("", -1), berlin}, "06 00 01 02 0301 04 a038 1b 4575726f70652f4265726c696e")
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

func TestEveryKindOfVersion1KeepsItsLabelForEver(t *testing.T) {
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
	}]().version1()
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
`, regexp.MustCompile(" #.*").ReplaceAllString(string(codec.description), ""))
	assert.Equal(t, uint64(0xbad86ed3183f635f), codec.fingerprint)
}
