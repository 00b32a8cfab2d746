package cache

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/codec"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// storedAs returns the bytes of a typed entry, which it also reads back and deletes.
func storedAs[K comparable, V any](t *testing.T, key K, value V, codec Codec[V]) (k, v string) {
	t.Helper()
	c := open(t, miB)
	view := Must(NewTyped[K](c, codec))
	require.NoError(t, view.Set(key, value))
	for key, value := range c.All() {
		k, v = string(key), string(value)
	}
	got, ok := view.Get(key)
	assert.True(t, ok)
	assert.Equal(t, Must(json.Marshal(value)), Must(json.Marshal(got))) // without blank fields
	assert.True(t, view.Delete(key))
	got, ok = view.Get(key)
	assert.False(t, ok)
	assert.Zero(t, got)
	return k, v
}

func keyBytes[K comparable](t *testing.T, key K) string {
	t.Helper()
	k, _ := storedAs(t, key, struct{}{}, nil)
	return k
}

// padded has bytes that belong to no field, in the middle and at the end.
type padded struct {
	A uint8
	B uint32
	_ uint16
	C bool
}

func dirty() (p padded) {
	Fill(codec.MemoryOf(&p), 0xee)
	p.A, p.B, p.C = 1, 0x02020202, true
	return p
}

// Keys are in snapshots, so these bytes must never change.
func TestKeysKeepTheirBytesForEver(t *testing.T) {
	type name string
	type pair struct{ a, b name }
	long := string(make([]byte, 300))
	for _, test := range [][2]string{
		{"ab", keyBytes(t, name("ab"))},
		{"", keyBytes(t, "")},
		{"", keyBytes(t, struct{}{})},
		{"\x01", keyBytes(t, true)},
		{"\xfe", keyBytes(t, int8(-2))},
		{"\x02\x01", keyBytes(t, uint16(0x0102))},
		{"\xfe\xff\xff\xff\xff\xff\xff\xff", keyBytes(t, -2)},
		{"\x07\x00\x00\x00\x00\x00\x00\x00", keyBytes(t, uintptr(7))},
		{"\x01\x00\x00\x00\x02\x00\x00\x00", keyBytes(t, [2]int32{1, 2})},
		{"\x02ab\x01c", keyBytes(t, pair{"ab", "c"})},
		{"\x01a\x02bc", keyBytes(t, pair{"a", "bc"})},
		{"\x01a", keyBytes(t, struct{ S string }{"a"})},
		{"\x00\xac\x02" + long, keyBytes(t, [2]string{"", long})},
		{"\x01\x02\x02\x02\x02\x01", keyBytes(t, dirty())},
		{"\x01\x02\x02\x02\x02\x01\x00\x00\x00\x00\x00\x00", keyBytes(t, [2]padded{dirty()})},
		{"\x09\x01k\x03\x00", keyBytes(t, struct {
			Kind byte
			_    string
			None [0]string
			In   struct {
				S string
				N int16
			}
		}{Kind: 9, In: struct {
			S string
			N int16
		}{"k", 3}})},
	} {
		assert.Equal(t, test[0], test[1])
	}
}

func TestValuesAreStoredAsDocumented(t *testing.T) {
	second := func(_, v string) string { return v }
	unstamped := func(_, v string) string { return v[codec.StampBytes:] }
	type name string
	clean := "\x01\x00\x00\x00\x02\x02\x02\x02\x00\x00\x01\x00"
	for _, test := range [][2]string{
		{"ab", second(storedAs(t, 0, name("ab"), nil))},
		{"", second(storedAs(t, 0, "", nil))},
		{"{}", second(storedAs(t, 0, json.RawMessage("{}"), nil))},
		{string(binary.NativeEndian.AppendUint64(nil, math.Float64bits(1.5))), unstamped(storedAs(t, 0, 1.5, nil))},
		{clean + clean, unstamped(storedAs(t, 0, [2]padded{dirty(), dirty()}, nil))},
		{`{"a":[1]}`, second(storedAs(t, 0, map[string][]int{"a": {1}}, JSON[map[string][]int]()))},
		{`"ab"`, second(storedAs(t, 0, "ab", JSON[string]()))},
	} {
		assert.Equal(t, test[0], test[1])
	}
}

func TestARefusedTypeIsNamed(t *testing.T) {
	c := open(t, miB)
	type point struct {
		Name string
		At   [2]float64
	}
	type order struct{ Lines []struct{ Extra func() } }
	for want, err := range map[string]error{
		"cache.point.At[0] is of type float64": Err(NewTyped[point, int](c, nil)),
		"the type is *int":                     Err(NewTyped[*int, int](c, nil)),
		"the type is error":                    Err(NewTyped[error, int](c, nil)),
		"time.Time.loc is of type":             Err(NewTyped[time.Time, int](c, nil)),
		"the type is unsafe.Pointer":           Err(NewTyped[unsafe.Pointer, int](c, nil)),
		"cache.order.Lines[].Extra is a func":  Err(NewTyped[int](c, Binary[order]())),
		"the cache is nil":                     Err(NewTyped[int, int](nil, nil)),
	} {
		require.ErrorIs(t, err, offheap.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	for want, err := range map[string]error{
		"cache.point.Name is of type string; pass a codec, such as cache.Binary[cache.point]()": Err(NewTyped[int, point](c, nil)),
		"the type is []int; pass a codec": Err(NewTyped[int, []int](c, nil)),
	} {
		require.ErrorIs(t, err, offheap.ErrPointers)
		require.ErrorContains(t, err, want)
	}
}

func TestAnEntryThatDoesNotDecodeIsDroppedAndIsAMiss(t *testing.T) {
	c := open(t, miB)
	for _, codec := range []Codec[int32]{nil, JSON[int32]()} {
		view := Must(NewTyped[string](c, codec))
		for _, bad := range []string{"", "abc", "abcde"} {
			require.NoError(t, c.Set([]byte("k"), []byte(bad)))
			value, ok := view.Get("k")
			assert.False(t, ok || value != 0 || c.Has([]byte("k")))

			require.NoError(t, c.Set([]byte("k"), []byte(bad)))
			assert.EqualValues(t, 7, Must(view.GetOrLoad(t.Context(), "k", func(context.Context) (int32, time.Duration, error) { return 7, 0, nil })))
		}
	}
	assert.Equal(t, []int64{0, 12}, []int64{c.Stats().Hits, c.Stats().Misses})
}

// A rawCodec returns the very bytes that it is given, and calls a function before it decodes.
type rawCodec struct{ before func() error }

func (rawCodec) Append(_, v []byte) ([]byte, error) { return v, nil }

func (r rawCodec) Decode(src []byte) ([]byte, error) { return bytes.Clone(src), r.before() }

func TestACodecMayUseTheCacheAndKeepsItsOwnBytes(t *testing.T) {
	c, mine := open(t, miB), []byte("mine")
	view := Must(NewTyped[string, []byte](c, rawCodec{func() error {
		require.NoError(t, c.Set([]byte("k"), []byte("new")))
		return errSource
	}}))
	require.NoError(t, view.Set("k", mine))
	_, ok := view.Get("k")
	assert.False(t, ok)
	assert.Equal(t, "new", text(c, []byte("k")), "only the value that failed is dropped")
	assert.Equal(t, "mine", string(mine))
}

func TestARefusedTypedSetDropsTheOlderValue(t *testing.T) {
	c, start := open(t, miB), time.Now()
	view := Must(NewTyped[string](c, JSON[float64]()))
	var unsupported *json.UnsupportedValueError
	for _, refused := range []func() error{
		func() error { return view.SetWithTTL("k", 2, 0) },
		func() error { return view.Set("k", math.NaN()) },
	} {
		require.NoError(t, view.SetWithTTL("k", 1, time.Hour))
		expiresIn(t, c, []byte("k"), start, time.Hour)
		require.ErrorIs(t, refused(), offheap.ErrInvalid)
		assert.Zero(t, c.Len())
	}
	require.ErrorAs(t, Err(view.GetOrLoad(t.Context(), "k", func(context.Context) (float64, time.Duration, error) { return math.NaN(), 0, nil })), &unsupported)

	require.NoError(t, c.Close())
	for _, view := range []*Typed[string, float64]{view, {}} {
		require.ErrorIs(t, view.Set("k", 1), offheap.ErrClosed)
		require.ErrorIs(t, Err(view.GetOrLoad(t.Context(), "k", nil)), offheap.ErrClosed)
		assert.False(t, view.Delete("k"))
	}
}

func TestTypedWaitersGetValuesOfTheirOwn(t *testing.T) {
	for _, codec := range []Codec[[]byte]{nil, JSON[[]byte]()} {
		view, ctx := Must(NewTyped[int](open(t, miB), codec)), &waitingContext{Context: t.Context()}
		Parallel(4, func(int) {
			value := Must(view.GetOrLoad(ctx, 1, func(context.Context) ([]byte, time.Duration, error) {
				Await(t, func() bool { return ctx.waiters.Load() == 3 })
				return []byte("value"), time.Hour, nil
			}))
			assert.Equal(t, "value", string(value))
			clear(value)
		})
		assert.Equal(t, "value", string(Must(view.GetOrLoad(ctx, 1, nil))))
	}
}

func TestTypedWaitersGetTheErrorOfACodecThatCannotDecodeItsOwnBytes(t *testing.T) {
	const callers = 100
	c, ctx := open(t, miB), &waitingContext{Context: t.Context()}
	view := Must(NewTyped[int, []byte](c, rawCodec{func() error { return errSource }}))
	var loads, failures atomic.Int32
	Parallel(callers, func(int) {
		value, err := view.GetOrLoad(ctx, 1, func(context.Context) ([]byte, time.Duration, error) {
			loads.Add(1)
			Await(t, func() bool { return ctx.waiters.Load() >= callers-1 })
			return []byte("value"), 0, nil
		})
		if errors.Is(err, errSource) && errors.Is(err, offheap.ErrInvalid) && value == nil {
			failures.Add(1)
		} else {
			assert.Equal(t, "value", string(Must(value, err)))
		}
	})
	assert.Equal(t, []int32{1, callers - 1}, []int32{loads.Load(), failures.Load()})
	assert.Zero(t, c.Len())
}

func staysOffTheGoHeap[K comparable](t *testing.T, key K, codec Codec[[40]padded]) {
	view, ctx := Must(NewTyped[K](open(t, miB), codec)), t.Context()
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		value := [40]padded{{A: 1}}
		Must(0, view.Set(key, value))
		Must(0, view.SetWithTTL(key, value, time.Hour))
		got := Must(view.GetOrLoad(ctx, key, func(context.Context) ([40]padded, time.Duration, error) { return value, 0, errSource }))
		Must(0, view.Update(key, func(old Item[[40]padded], found bool) (Item[[40]padded], bool) { return old, found }))
		if item, _ := view.Peek(key); item.Value != value || !view.Has(key) || !view.Touch(key, time.Hour) {
			t.Fail()
		}
		if again, _ := view.Get(key); got != value || again != value || !view.Delete(key) {
			t.Fail()
		}
	}), "%T", key)
}

func TestTypedStaysOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	for _, codec := range []Codec[[40]padded]{nil, Binary[[40]padded]()} {
		staysOffTheGoHeap(t, 7, codec)
		staysOffTheGoHeap(t, string(make([]byte, 2000)), codec)
		staysOffTheGoHeap(t, [2]string{"tenant", "user"}, codec)
	}
}

func TestATypedGetAllocatesALongValueOnce(t *testing.T) {
	if !Measuring(t) {
		return
	}
	type page struct{ Title, Text string }
	const size = 1 << 20
	c, text := open(t, 64*miB), strings.Repeat("abc", size/3)
	texts, raw, pages := Must(NewTyped[[1]int, string](c, nil)), Must(NewTyped[int, []byte](c, nil)), Must(NewTyped[string](c, Binary[page]()))
	require.NoError(t, errors.Join(texts.Set([1]int{1}, text), raw.Set(2, []byte(text)), pages.Set("3", page{"title", text})))
	runtime.GC()
	runtime.GC() // so that there is no buffer to reuse
	var first string
	var second []byte
	var third page
	assert.Less(t, Allocated(func() {
		first, _ = texts.Get([1]int{1})
		second, _ = raw.Get(2)
		third, _ = pages.Get("3")
	}), uint64(3*size*11/10))
	require.NoError(t, pages.Set("3", page{Text: strings.ToUpper(text[99:])})) // in any buffer that is not a value's own
	assert.True(t, first == text && string(second) == text && third == page{"title", text})
}
