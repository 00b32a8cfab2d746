package codec

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// allocatesUnder runs f, and bounds the bytes that it takes from the Go heap.
func allocatesUnder(t *testing.T, limit int, f func()) {
	t.Helper()
	if allocated := Allocated(f); !Race { // under which a sync.Pool drops things at random
		assert.Less(t, int(allocated), limit)
	}
}

func isRefusedCheaply[T any](t *testing.T, value T, want error) {
	t.Helper()
	codec := NewBinary[T]()
	allocatesUnder(t, 64<<20, func() { assert.ErrorIs(t, Err(codec.Append(nil, value)), want, "%T", value) })
}

type (
	node struct {
		Text        string
		Left, Right *node
	}
	nestedSlice []nestedSlice
	nestedMap   map[int8]nestedMap
)

func TestACycleIsRefusedCheaply(t *testing.T) {
	small, wide := &node{}, &node{Text: strings.Repeat("x", 1<<20)}
	small.Left, wide.Left, wide.Right = small, wide, wide
	isRefusedCheaply(t, small, errDeep)
	isRefusedCheaply(t, wide, errDeep)

	s, m := make(nestedSlice, 100_000), nestedMap{}
	s[len(s)-1], m[0], m[1] = s, m, m
	isRefusedCheaply(t, s, errDeep)
	isRefusedCheaply(t, m, errDeep)

	object, list, pointer := map[string]any{}, []any{strings.Repeat("x", 1<<20), nil}, &branch{}
	object["a"], object["b"], list[1], pointer.Left = object, object, list, pointer
	for _, value := range []any{object, list, pointer} {
		isRefusedCheaply(t, value, errDeep)
	}
}

func TestAValueOfMoreThanAGiBIsRefusedCheaply(t *testing.T) {
	var n *node
	var m nestedMap
	for range 100 {
		n, m = &node{Left: n, Right: n}, nestedMap{0: m, 1: m}
	}
	isRefusedCheaply(t, n, errLong)
	isRefusedCheaply(t, m, errLong)

	var object, list, boxed, copied any
	for range 100 {
		object, list = map[string]any{"a": object, "b": object}, []any{list, list}
		boxed, copied = branch{boxed, boxed}, hostBranch{Left: copied, Right: copied}
	}
	for _, value := range []any{object, list, boxed} {
		isRefusedCheaply(t, value, errLong)
	}
	require.ErrorIs(t, refusalOfValue(copied), errLong)

	var rows [1025][]byte
	var texts [1025]string
	row := make([]byte, 1<<20)
	for i, text := 0, string(row); i < len(rows); i++ {
		rows[i], texts[i] = row, text
	}
	isRefusedCheaply(t, &rows, errLong)
	isRefusedCheaply(t, texts[:], errLong)
	isRefusedCheaply(t, make([]empty, math.MaxInt), errLong)
}

// A counted counts the calls of its method.
type counted struct {
	calls *int
	bytes []byte
}

func (c counted) MarshalBinary() ([]byte, error) {
	*c.calls++
	return c.bytes, nil
}

func (*counted) UnmarshalBinary([]byte) error { return nil }

func TestSharedPartsAreNotWalkedAgainAndAgain(t *testing.T) {
	type chain struct {
		Link counted
		Next *chain
	}
	calls := 0
	var head *chain
	for range 400 {
		head = &chain{counted{calls: &calls}, head}
	}
	shared := slices.Repeat([]*chain{head}, 1000)
	assert.Equal(t, 1+1000*801, Must(measure(NewBinary[[]*chain]().root, unsafe.Pointer(&shared))))
	assert.Less(t, calls, muchWork*len(shared))

	calls = 0
	isRefusedCheaply(t, slices.Repeat([]*counted{{&calls, make([]byte, 1<<20)}}, 1100), errLong)
	assert.Less(t, calls, 10)
}

func TestNestedMapsWithKeysToCheckAreWrittenOnce(t *testing.T) {
	type level struct{ Next map[netip.Addr]*level }
	var value *level
	for range 2000 {
		value = &level{map[netip.Addr]*level{netip.IPv6Loopback(): value}}
	}
	allocatesUnder(t, 8<<20, func() { require.NoError(t, refusalOfValue(value)) })
}

func TestNestedMapsShareTheRoomToSortIn(t *testing.T) {
	type level struct {
		Text string
		Next map[bool]level
	}
	value := level{Text: strings.Repeat("x", 1<<20)}
	for range 100 {
		value = level{Next: map[bool]level{true: value, false: {}}}
	}
	allocatesUnder(t, 16<<20, func() { Must(NewBinary[level]().Append(nil, value)) })
	comesBack(t, value)
}

// An empty takes no memory, but a byte.
type empty [0]byte

func (empty) MarshalBinary() ([]byte, error) { return nil, nil }
func (*empty) UnmarshalBinary([]byte) error  { return nil }

func TestAValueThatIsMeasuredComesBack(t *testing.T) {
	leaf := &node{Text: strings.Repeat("x", 100_000)}
	shared := map[string][]*node{"a": {leaf, leaf, {Left: leaf}}, "b": make([]*node, 60)}
	for i := range shared["b"] {
		shared["b"][i] = &node{Right: leaf}
	}
	comesBack(t, shared)
	assert.Len(t, roundTrip(make([]struct{}, math.MaxInt)), math.MaxInt)
}

func TestTheLimitOfAGiBIsExact(t *testing.T) {
	SkipUnlessMeasurable(t)
	if testing.Short() {
		t.Skip("it takes 1 GiB")
	}
	codec, value := NewBinary[[]byte](), make([]byte, maxBytes-4) // its count takes 5 bytes
	require.ErrorIs(t, Err(codec.Append(nil, value)), errLong)
	assert.Len(t, Must(codec.Append(nil, value[1:])), fingerprintBytes+maxBytes)
}

func nests[T any](t *testing.T, wrap func(T) T, level, innermost string) {
	t.Helper()
	var value T
	for range maxDepth {
		value = wrap(value)
	}
	codec := NewBinary[T]()
	deepest := strings.Repeat(level, maxDepth) + innermost
	encoded := Must(codec.Append(nil, value))
	require.Equal(t, deepest, string(encoded[fingerprintBytes:]))
	require.NoError(t, Err(codec.Decode(encoded)))
	require.ErrorIs(t, Err(codec.Append(nil, wrap(value))), errDeep)
	require.ErrorIs(t, Err(codec.Decode(withFingerprint(codec.format, []byte(level+deepest)))), ErrDamaged)
}

func TestAValueThatIsLongerThanItsMeasureIsCopiedFewTimes(t *testing.T) {
	times := slices.Repeat([]time.Time{time.Unix(1, 0).In(berlin)}, 160_000) // the measure leaves out their zones
	allocatesUnder(t, 20*unmeasuredBytes, func() { require.NoError(t, refusalOfValue(times)) })
}

func TestNestingEndsAtTenThousand(t *testing.T) {
	nests(t, func(v *list) *list { return &list{v} }, "\x01", "\x00")
	nests(t, func(v nestedSlice) nestedSlice { return nestedSlice{v} }, "\x02", "\x00")
	nests(t, func(v nestedMap) nestedMap { return nestedMap{7: v} }, "\x02\x07", "\x00")
	var list, boxed any
	for range maxDepth {
		list, boxed = []any{list}, branch{Left: boxed}
	}
	for _, deepest := range []any{list, boxed} {
		encoded := Must(NewBinary[any]().Append(nil, deepest))
		require.NoError(t, Err(NewBinary[any]().Decode(encoded)))
		require.ErrorIs(t, refusalOfValue([]any{deepest}), errDeep)
		isDeeper := slices.Concat(encoded[:fingerprintBytes+1], []byte{codeList, 2}, encoded[fingerprintBytes+1:])
		require.ErrorIs(t, Err(NewBinary[any]().Decode(isDeeper)), ErrDamaged)
	}
	wide := make([]map[int8]*[]int, maxDepth+1) // the depth goes back up after each
	for i := range wide {
		wide[i] = map[int8]*[]int{0: {}}
	}
	comesBack(t, wide)

	var long *node // which the measure must not follow to its end
	for range 100 * maxDepth {
		long = &node{Left: long}
	}
	long.Text = strings.Repeat("x", unmeasuredBytes)
	isRefusedCheaply(t, long, errDeep)
}

func isDamage[T any](t *testing.T, body []byte) {
	t.Helper()
	codec := NewBinary[T]()
	src := withFingerprint(codec.format, body)
	allocatesUnder(t, 1<<16+100*len(body), func() {
		value, err := codec.Decode(src)
		assert.Equal(t, ErrDamaged, err, "%T", value)
		assert.Zero(t, value)
	})
}

func TestDamageIsAnError(t *testing.T) {
	isDamage[bool](t, unhex("02"))
	isDamage[[]bool](t, unhex("03 01 ff"))
	isDamage[int16](t, unhex("010000"))
	isDamage[*int8](t, unhex("02 00"))
	isDamage[struct{ _ int }](t, unhex("01"))
	isDamage[string](t, unhex("02 01 61"))                               // the text is shorter than was said
	isDamage[[2]string](t, unhex("01 01 61 01 62"))                      // and longer
	isDamage[[]int8](t, unhex("8100"))                                   // a varint that is not the shortest
	isDamage[[]int8](t, unhex("ffffffffffffffffff7f"))                   // and one of more than 64 bits
	isDamage[map[int8]int8](t, unhex("03 0100 0101"))                    // a repeated key
	isDamage[map[int8]int8](t, unhex("03 0200 0100"))                    // keys out of order
	isDamage[map[float32]empty](t, unhex("00 03 0000000000 0000008000")) // 0 and -0
	isDamage[time.Time](t, unhex("0000000000000000 00ca9a3b"))           // 1e9 nanoseconds
	isDamage[time.Time](t, unhex("0000000000000000 000000c0"))
	isDamage[time.Time](t, unhex("0000000000000000 000000c0 00 00")) // a name that is not there
	isDamage[time.Time](t, unhex("0000000000000000 000000c0 00 04 61"))
	isDamage[time.Time](t, unhex("0000000000000000 000000c0 00 ffffffffffffffffff01"))
	isDamage[*time.Location](t, unhex("05 00"))
	isDamage[any](t, unhex("00 1a 00"))                 // no builtin has the code
	isDamage[any](t, unhex("00 03 02"))                 // a bool
	isDamage[any](t, unhex("00 02 00"))                 // a float that is cut short
	isDamage[any](t, unhex("00 ff 00"))                 // and an id
	isDamage[any](t, unhex("02 04 03 0161 00 0161 00")) // a repeated key
	isDamage[any](t, unhex("02 04 03 0162 00 0161 00")) // keys out of order
	isDamage[map[any]bool](t, unhex("00 02 05 01 00"))  // a key that cannot be hashed
	isDamage[time.Time](t, unhex("0000000000000000 00000080"))
}

func TestACountCannotClaimMoreThanTheBytesThatAreLeft(t *testing.T) {
	for _, n := range []uint64{1 << 20, 1 << 40, 1<<61 + 1, 1 << 63, math.MaxUint64} {
		count := append(binary.AppendUvarint(nil, n), 0, 0, 0, 0, 0, 0, 0, 0)
		isDamage[string](t, count)
		isDamage[[]int64](t, count)
		isDamage[[]struct{ _ [1 << 10]byte }](t, count)
		isDamage[map[int]int](t, count)
		isDamage[any](t, append([]byte{0, codeObject}, count...))
		isDamage[any](t, append([]byte{0, codeList}, count...))
		isDamage[map[struct{}]struct{}](t, count[:len(count)-8])
	}
	isDamage[[]struct{}](t, binary.AppendUvarint(nil, math.MaxUint64))
	isDamage[*[1 << 30]byte](t, unhex("01 00"))
	isDamage[map[int8][1 << 28]byte](t, unhex("01 00")) // an empty map, and a byte too many

	// Each level claims what is left after all of them.
	levels := bytes.Repeat(binary.AppendUvarint(nil, 10_000), 5000)
	isDamage[nestedSlice](t, append(levels, make([]byte, 10_000)...))
	isDamage[nestedMap](t, append(levels, make([]byte, 20_000)...))
}

// A sparse is large, but may have few bytes.
type sparse struct{ bits [1 << 14]byte }

func (s *sparse) MarshalBinary() ([]byte, error) { return s.bits[:1], nil }

func (s *sparse) UnmarshalBinary(b []byte) error {
	s.bits[0] = b[0]
	return nil
}

func TestLargeElementsAreAllocatedOnceTheyTurnOutToBeThere(t *testing.T) {
	value := make([]sparse, 10)
	for i := range value {
		value[i].bits[0] = byte(i)
	}
	assert.True(t, slices.Equal(value, roundTrip(value)))
	isDamage[[]sparse](t, append(unhex("00 818040"), bytes.Repeat([]byte{2}, 1<<20)...))
}

func TestLargeElementsThatPointIntoThemselvesAreNotMoved(t *testing.T) {
	type large struct {
		In    inward
		_     [1 << 12]byte
		Inner []large
	}
	var value []large
	for range 40 { // a trial at each level would take 2^40 steps
		value = []large{{In: inward{used: []byte("a")}}, {In: inward{used: []byte("b")}, Inner: value}, {In: inward{used: []byte("c")}}}
	}
	allocatesUnder(t, 3*40*3*int(unsafe.Sizeof(large{})), func() { roundTrip(value) }) // each element twice
	levels := 0
	for copied := roundTrip(value); copied != nil; copied, levels = copied[1].Inner, levels+1 {
		for i := range copied {
			require.Same(t, &copied[i].In.room[0], &copied[i].In.used[0])
			require.Equal(t, "abc"[i:i+1], string(copied[i].In.used))
		}
	}
	assert.Equal(t, 40, levels)
}
