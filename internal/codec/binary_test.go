package codec

import (
	"archive/tar"
	"database/sql"
	"encoding/binary"
	"math"
	"math/big"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unique"
	"unsafe"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

func roundTrip[T any](value T) T {
	codec := NewBinary[T]()
	encoded := Must(codec.Append(nil, value))
	defer clear(encoded)
	return Must(codec.Decode(encoded))
}

func comesBack[T any](t *testing.T, values ...T) {
	t.Helper()
	for _, value := range values {
		assert.Equal(t, value, roundTrip(value))
	}
}

func refusalOfValue[T any](value T) error { return Err(NewBinary[T]().Append(nil, value)) }

func withFingerprint(f *format, body []byte) []byte {
	return append(binary.LittleEndian.AppendUint64(nil, f.fingerprint), body...)
}

func TestTypesOfTheStandardLibraryComeBackEqual(t *testing.T) {
	at := time.Date(2024, 2, 29, 1, 2, 3, 4, time.UTC)
	link := Must(url.Parse("https://ada:secret@example.com:8080/a%2Fb/c?q=1&r=%20#top"))
	comesBack(t, *link, url.URL{})
	comesBack(t, link, nil)
	comesBack(t, link.Query())
	comesBack(t, http.Header{"Accept": {"a", "b"}, "Nil": nil, "Empty": {}}, nil)
	comesBack(t, *Must(http.ParseSetCookie("id=7; Path=/; Expires=Wed, 21 Oct 2026 07:28:00 GMT; Secure; SameSite=Lax; odd")))
	comesBack(t, new(big.Int).Exp(big.NewInt(-3), big.NewInt(301), nil), new(big.Int), nil)
	comesBack(t, *big.NewRat(-22, 7))
	comesBack(t, netip.MustParseAddr("1.2.3.4"), netip.MustParseAddr("fe80::1%eth0"), netip.MustParseAddr("::ffff:1.2.3.4"), netip.Addr{})
	comesBack(t, netip.MustParsePrefix("10.0.0.0/8"), netip.Prefix{})
	comesBack(t, map[netip.AddrPort]bool{netip.MustParseAddrPort("[::1]:80"): true, {}: false})
	comesBack(t, struct {
		B sql.NullBool
		Y sql.NullByte
		F sql.NullFloat64
		I sql.NullInt64
		S sql.NullString
		T sql.NullTime
		G sql.Null[[]int]
	}{sql.NullBool{Bool: true}, sql.NullByte{Byte: 1}, sql.NullFloat64{Float64: 2}, sql.NullInt64{Valid: true},
		sql.NullString{String: "s", Valid: true}, sql.NullTime{Time: at, Valid: true}, sql.Null[[]int]{V: []int{3}}})
	comesBack(t, tar.Header{Name: "a/b", Size: 9, ModTime: at, PAXRecords: map[string]string{"k": "v"}, Format: tar.FormatPAX})
}

func TestAURLComesBackEqualEvenIfItsTextWouldNot(t *testing.T) {
	for _, request := range []string{"//other.example/x", "//a:b/x", "/s?q=a#b", "/a b", "/x?", "*"} {
		comesBack(t, Must(url.ParseRequestURI(request)))
	}
	comesBack(t, url.URL{Host: "example.com", Path: "users/7"}, url.URL{Scheme: "http", Host: "db:mysql"},
		url.URL{User: url.User("")}, url.URL{User: url.UserPassword("ada", "")})
	assert.Len(t, urlFields, reflect.TypeFor[url.URL]().NumField(), "this Go has a field that the format leaves out")
}

// These are as cgo and protoc-gen-go write them.
type (
	_Ctype_char int8
	message     struct {
		state struct{ DoNotCompare [0]func() }
		Name  string
	}
)

func (m *message) ProtoReflect() any { return m.state }

func TestATypeThatCannotBeHeldIsRefusedWithThePath(t *testing.T) {
	type line struct{ Extra func() }
	type order struct{ Lines []line }
	type handle unique.Handle[int]
	type address netip.Addr // which has none of its methods
	type text struct{ Chars **_Ctype_char }
	type envelope struct {
		*message
		Done chan int
	}
	for want, err := range map[string]error{
		"codec.order.Lines[].Extra is a func":                                       NewBinary[order]().Err(),
		"codec.order[].Lines[].Extra is":                                            NewBinary[map[int]*order]().Err(),
		"map[chan int]int[key] is a channel":                                        NewBinary[map[chan int]int]().Err(),
		"[2]func()[] is a func":                                                     NewBinary[[2]func()]().Err(),
		"tag the field `offheap:\"-\"`":                                             NewBinary[chan int]().Err(),
		".v is an unsafe.Pointer":                                                   NewBinary[atomic.Pointer[int]]().Err(),
		"[string] is a unique.Handle":                                               NewBinary[unique.Handle[string]]().Err(),
		"codec.handle is a unique.Handle":                                           NewBinary[handle]().Err(),
		"codec.address.z is a unique.Handle":                                        NewBinary[address]().Err(),
		"http.Request.GetBody is a func":                                            NewBinary[http.Request]().Err(),
		"*[2]codec._Ctype_char is a pointer to a C type":                            NewBinary[*[2]_Ctype_char]().Err(),
		"codec.text.Chars is a pointer to a C type":                                 NewBinary[text]().Err(),
		"codec.envelope.message is a protobuf message; call offheap.RegisterCodec(": NewBinary[envelope]().Err(),
	} {
		require.ErrorIs(t, err, report.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	comesBack(t, []_Ctype_char{1, 2})
	codec := NewBinary[order]()
	dst, err := codec.Append([]byte("dst"), order{})
	assert.Equal(t, "dst", string(dst))
	assert.Equal(t, []error{codec.Err(), codec.Err()}, []error{err, Err(codec.Decode(nil))})
}

func TestACopySharesNoMemory(t *testing.T) {
	type value struct {
		A, B   []byte
		Text   string
		P, Q   *int
		Nested [][]byte
	}
	n := 1
	fresh := func() value { return value{[]byte("aa"), []byte("bb"), "text", &n, &n, [][]byte{{1}, {2}}} }
	original := fresh()
	copied := roundTrip(original)
	assert.NotSame(t, unsafe.StringData(original.Text), unsafe.StringData(copied.Text))
	*copied.P, copied.A[0] = 2, 'x'
	_, _ = append(copied.A, "xxxxxxxx"...), append(copied.Nested[0], 9)
	assert.Equal(t, fresh(), original)
	assert.Equal(t, value{[]byte("xa"), []byte("bb"), "text", copied.P, &n, [][]byte{{1}, {2}}}, copied)
}

func TestACodecKeepsNoValueAlive(t *testing.T) {
	type value struct {
		From netip.Addr // so that it is copied to the heap
		Seen map[*[64]byte]*[64]byte
	}
	codec := NewBinary[value]()
	encode := func() (key, element weak.Pointer[[64]byte]) {
		k, e := new([64]byte), new([64]byte)
		Must(codec.Append(nil, value{Seen: map[*[64]byte]*[64]byte{k: e}}))
		return weak.Make(k), weak.Make(e)
	}
	key, element := encode()
	runtime.GC() // only one, which a sync.Pool outlasts
	assert.Nil(t, key.Value())
	assert.Nil(t, element.Value())
	runtime.KeepAlive(codec)
}

func TestKeysThatAreNeverEqualAllComeBack(t *testing.T) {
	a, b := 1, 1
	assert.Len(t, roundTrip(map[float64]int{math.NaN(): 1, math.NaN(): 1, 0: 2}), 3)
	assert.Len(t, roundTrip(map[*int]int{&a: 1, &b: 2}), 2)
}

func TestKeysThatWouldComeBackAsOneAreRefused(t *testing.T) {
	type tagged struct {
		N    float64
		Note string `offheap:"-"`
	}
	now, again := time.Now(), Must(time.LoadLocation("Europe/Berlin"))
	for _, err := range []error{
		refusalOfValue(map[time.Time]int{now: 1, now.Round(0): 2}),
		refusalOfValue(map[any]int{now.In(berlin): 1, now.In(again): 2}),
		refusalOfValue(map[tagged]int{{1, "a"}: 1, {1, "b"}: 2}),
		refusalOfValue(map[[1]tagged]int{{{0, "a"}}: 1, {{math.Copysign(0, -1), "b"}}: 2}),
		refusalOfValue(map[*struct{}]int{(*struct{})(unsafe.Pointer(&now)): 1, (*struct{})(unsafe.Pointer(again)): 2}),
		refusalOfValue(map[folded]int{"a": 1, "A": 2}),
	} {
		require.ErrorIs(t, err, errKeys)
	}
	comesBack(t, map[folded]int{"a": 1, "b": 2})
}

// A folded has different bytes for values that come back equal.
type folded string

func (f folded) MarshalBinary() ([]byte, error) { return []byte(f), nil }

func (f *folded) UnmarshalBinary(b []byte) error {
	*f = folded(strings.ToLower(string(b)))
	return nil
}

func TestAKeptStringHoldsLittleOfTheOthers(t *testing.T) {
	for _, lengths := range [][]int{{10, 16_000}, {16_000, 10}, {1, 255, 300}, {65, 64, 200, 256, 257}, slices.Repeat([]int{30}, 100)} {
		var original []any
		for _, n := range lengths {
			original = append(original, strings.Repeat("x", n))
		}
		for kept := range min(len(lengths), 5) {
			var others []weak.Pointer[byte]
			copied := roundTrip(original)
			for _, text := range copied {
				others = append(others, weak.Make(unsafe.StringData(text.(string))))
			}
			one, held := copied[kept], -lengths[kept]
			runtime.GC()
			for i, other := range others {
				if other.Value() != nil {
					held += lengths[i]
				}
			}
			assert.LessOrEqual(t, held, 256, "%d of %v", kept, lengths)
			runtime.KeepAlive(one)
		}
	}
}

func TestAllocationsAreOneForShortTextAndOneForEachSliceOrPointer(t *testing.T) {
	SkipIfInstrumented(t)
	type record struct {
		ID          int
		Name, Email string
		Tags        []string
		Scores      []int32
		Boss        *struct{ Name string }
		Created     time.Time
	}
	r := record{1, "Ada", strings.Repeat("a", 200), []string{"a", "bc"}, []int32{1}, &struct{ Name string }{"Bo"}, time.Now()}
	assert.Equal(t, [2]float64{0, 4}, allocations(r))
	assert.Equal(t, [2]float64{0, 0}, allocations([4]int{1}))
	assert.Equal(t, [2]float64{0, 3}, allocations(map[string]string{"a": "b", "c": "d"})) // Go's own map takes two
	assert.Equal(t, [2]float64{0, 2}, allocations([]any{"a", 1.5, true, nil, "bc"}))
	assert.Equal(t, [2]float64{0, 0}, allocations(time.Now().In(berlin)))
	assert.Equal(t, [2]float64{4, 2}, allocations([2]netip.Addr{netip.IPv6Loopback(), netip.IPv4Unspecified()})) // a write reads each
}

func allocations[T any](value T) [2]float64 {
	codec := NewBinary[T]()
	encoded := Must(codec.Append(nil, value))
	return [2]float64{
		testing.AllocsPerRun(100, func() { Must(codec.Append(encoded[:0:len(encoded)], value)) }),
		testing.AllocsPerRun(100, func() { Must(codec.Decode(encoded)) }),
	}
}

func TestManyGoroutinesShareACodec(t *testing.T) {
	type value struct {
		From netip.Addr
		Seen map[int]map[string]int
	}
	codec := NewBinary[value]()
	Parallel(4, func(worker int) {
		for i := range Scale(1000) {
			v := value{netip.AddrFrom4([4]byte{byte(worker), byte(i)}), map[int]map[string]int{i: {"a": worker, "b": i}, -1: nil}}
			assert.Equal(t, v, Must(codec.Decode(Must(codec.Append(nil, v)))))
		}
	})
}
