package offheap

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

type (
	customer struct {
		ID     int32
		Name   string
		Tags   []string
		Scores []int32
		Home   *place
		Since  time.Time
		From   netip.Addr
		Extra  any
		Title  string `offheap:"Role"`
	}
	brief struct {
		Name string
		ID   int32
	}
)

func customerOf(i int) customer {
	return customer{int32(i), fmt.Sprint("name ", i), []string{"a", "b"}, []int32{1, 2}, &place{"host", 80}, time.Unix(1e9, 0).UTC(), netip.IPv6Loopback(), 1.5, "boss"}
}

func briefOf(i int) brief { return brief{fmt.Sprint("name ", i), int32(i)} }

func customers(t *testing.T, from, to int) *Map[int, customer] {
	m := openMap[int, customer](t, 0)
	for i := from; i < to; i++ {
		require.NoError(t, m.Set(i, customerOf(i)))
	}
	return m
}

// projected reads one value in each of the three ways.
func projected[P any, V any](t *testing.T, value V) P {
	m := openMap[string, V](t, 0)
	require.NoError(t, m.Set("k", value))
	p := Must(Project[P](m))
	got, ok := p.Get("k")
	require.True(t, ok)
	require.Equal(t, map[string]P{"k": got}, maps.Collect(p.All()))
	require.Equal(t, map[int]P{1: got}, maps.Collect(p.GetMany([]string{"other", "k"})))
	return got
}

func TestAProjectionReadsFieldsByNameAtAnyDepth(t *testing.T) {
	type deep struct {
		Role    string
		Ignored chan int `offheap:"-"`
		Home    struct{ Port uint32 }
		Scores  []*float64 `offheap:"-"`
		Marks   []int64    `offheap:"Scores"`
		ID      *int
		From    netip.Addr
		Extra   any
	}
	id, value := 7, customerOf(7)
	want := deep{Role: "boss", Home: struct{ Port uint32 }{80}, Marks: []int64{1, 2}, ID: &id, From: value.From, Extra: 1.5}
	assert.Equal(t, want, projected[deep](t, value))
	assert.Equal(t, briefOf(7), projected[brief](t, &value))
	assert.Zero(t, projected[brief](t, (*customer)(nil)))
	assert.Equal(t, map[string][1]brief{"a": {briefOf(7)}}, projected[map[string][1]brief](t, map[string][1]*customer{"a": {&value}}))
	assert.Equal(t, struct{ Y int8 }{2}, projected[struct{ Y int8 }](t, struct{ X, Y int8 }{1, 2}))
	type packed struct {
		Name  string
		Ready bool
		Port  uint16
	}
	assert.Equal(t, packed{"n", true, 80}, projected[packed](t, packed{"n", true, 80}))
	assert.Equal(t, "text", *projected[*string](t, "text"))

	value.Name = strings.Repeat("long", 1<<20)
	assert.True(t, projected[brief](t, value) == brief{value.Name, 7})
}

func TestAProjectionWithMorePointersReadsTheDeepestValue(t *testing.T) {
	type chain struct{ Next []chain }
	type pointed struct{ Next []*pointed }
	var value chain
	for range 10_000 {
		value = chain{[]chain{value}}
	}
	m := openMap[int, chain](t, 0)
	require.NoError(t, m.Set(1, value))
	got, _ := Must(Project[pointed](m)).Get(1)
	depth := 0
	for ; got.Next != nil; got = *got.Next[0] {
		depth++
	}
	assert.Equal(t, 10_000, depth)
}

func TestAProjectionThatMayNotHoldAValueIsRefusedWithThePath(t *testing.T) {
	type endless *endless
	m := customers(t, 0, 0)
	for want, err := range map[string]error{
		".Home.Zip: no field is stored under the name Zip in offheap.place (struct{Host, Port})": Err(Project[struct{ Home struct{ Zip int } }](m)),
		"Title is tagged `offheap:\"Role\"`":                                                     Err(Project[struct{ Title string }](m)),
		".Scores[]: a stored int32 cannot be read as int16":                                      Err(Project[struct{ Scores []int16 }](m)),
		".ID: a stored int32 cannot be read as uint64":                                           Err(Project[struct{ ID uint64 }](m)),
		".ID: a stored int32 cannot be read as float64":                                          Err(Project[struct{ ID float64 }](m)),
		".ID: a stored int32 cannot be read as offheap.endless":                                  Err(Project[struct{ ID endless }](m)),
		".Name: a stored string cannot be read as []uint8":                                       Err(Project[struct{ Name []byte }](m)),
		"as fmt.Stringer (interface); it can only be read whole":                                 Err(Project[struct{ Extra fmt.Stringer }](m)),
		".From: a stored net/netip.Addr by its binary methods cannot":                            Err(Project[struct{ From netip.Prefix }](m)),
		"offheap.moody by its binary methods cannot":                                             Err(Project[renamedMoody](openMap[int, moody](t, 0))),
		"it is spelled ID":                Err(Project[struct{ Id int32 }](m)),
		"it is inside the embedded place": Err(Project[struct{ Host string }](openMap[int, struct{ place }](t, 0))),
		".Name is a func":                 Err(Project[struct{ Name func() }](m)),
		"{S}; it can only be read whole":  Err(Project[struct{ S string }](openMap[int, map[string]any](t, 0))),
		"the map is nil":                  Err(Project[brief]((*Map[int, customer])(nil))),
	} {
		require.ErrorIs(t, err, ErrInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestAProjectionDecodesNoOtherField(t *testing.T) {
	type guarded struct {
		Before moody
		N      []int8
		After  moody
	}
	m := openMap[int, guarded](t, 0)
	leniently(func() { require.NoError(t, m.Set(1, guarded{-1, []int8{5}, -1})) })
	got, _ := Must(Project[struct{ N []int8 }](m)).Get(1)
	assert.Equal(t, []int8{5}, got.N)
	assert.Equal(t, []int{1}, slices.Collect(m.Keys()))
	assert.Panics(t, func() { Must(Project[struct{ After moody }](m)).Get(1) })
}

func TestAProjectionFollowsItsMap(t *testing.T) {
	m, file := customers(t, 0, 1), new(bytes.Buffer)
	p := Must(Project[brief](m))
	Must(m.Save(t.Context(), file, ""))
	require.NoError(t, m.Replace(customers(t, 1, 2)))
	assert.Equal(t, map[int]brief{1: briefOf(1)}, maps.Collect(p.All()))
	Must(m.Load(t.Context(), file, ""))
	assert.Equal(t, map[int]brief{0: briefOf(0)}, maps.Collect(p.GetMany([]int{0, 1})))

	require.NoError(t, m.Close())
	for _, p := range []*Projection[int, brief]{p, {}} {
		_, ok := p.Get(0)
		assert.False(t, ok)
		assert.Empty(t, maps.Collect(p.All()))
		assert.Empty(t, maps.Collect(p.GetMany([]int{0})))
	}
	for _, m := range []*Map[int, customer]{m, {}} {
		require.ErrorIs(t, Err(Project[brief](m)), ErrClosed)
		assert.Empty(t, slices.Collect(m.Keys()))
		assert.Empty(t, maps.Collect(m.GetMany([]int{0})))
	}
}

func TestAProjectionKeepsItsMapAlive(t *testing.T) {
	m := Must(NewMap[int, customer](MapOptions{}))
	require.NoError(t, m.Set(1, customerOf(1)))
	p := Must(Project[brief](m))
	alive := weak.Make(m)
	runtime.GC()
	require.NotNil(t, alive.Value())
	defer alive.Value().Close()
	got, _ := p.Get(1)
	assert.Equal(t, briefOf(1), got)
}

func TestAProjectionAllocatesOnceForItsStringsAndNeverForNumbers(t *testing.T) {
	SkipIfInstrumented(t)
	m, keys := customers(t, 0, 100), []int{3, 1, 4}
	allocations := func(get func()) int { return int(testing.AllocsPerRun(100, get)) }
	numbers, wider := Must(Project[struct{ Home struct{ Port uint16 } }](m)), Must(Project[struct {
		Since time.Time
		ID    int64
	}](m))
	texts, mixed := Must(Project[struct{ Role, Name string }](m)), Must(Project[struct {
		Role, Name string
		ID         int64
	}](m))
	assert.Equal(t, []int{0, 0, 0, 1, 1}, []int{
		allocations(func() { numbers.Get(1) }), allocations(func() { wider.Get(1) }),
		allocations(func() {
			for _, got := range numbers.GetMany(keys) {
				runtime.KeepAlive(got.Home.Port)
			}
		}),
		allocations(func() { texts.Get(1) }), allocations(func() { mixed.Get(1) }),
	})
}

func TestReadsBesideWritesGiveWholeValues(t *testing.T) {
	type pair struct {
		First string
		Fill  []uint32
		Last  string
	}
	m, keys := openMap[int, pair](t, 0), []int{0, 1, 2, 3}
	p := Must(Project[struct{ First, Last string }](m))
	write := func(i int) {
		text := textOf(i, 20+i/400%3*9000)
		assert.NoError(t, m.Set(i%4, pair{text, []uint32{uint32(text[0])}, text}))
	}
	for _, key := range keys {
		write(key)
	}
	defer Repeat(write)()
	for i := range Scale(20_000) {
		whole, _ := m.Get(i % 4)
		some, ok := p.Get(i % 4)
		require.True(t, ok && some.First == some.Last && whole.First == whole.Last && whole.Fill[0] == uint32(whole.Last[0]))
		found := 0
		for _, some := range p.GetMany(keys) {
			require.True(t, some.First == some.Last)
			found++
		}
		require.Equal(t, len(keys), found)
	}
}

func TestGetManyYieldsEachHitInOrder(t *testing.T) {
	m := customers(t, 0, 50)
	for _, n := range []int{0, 1, 7, 33, 200} {
		var keys, want, got []int
		for i := range n {
			if keys = append(keys, i*37%100); keys[i] < 50 {
				want = append(want, i)
			}
		}
		for i, value := range m.GetMany(keys) {
			require.Equal(t, customerOf(keys[i]), value)
			got = append(got, i)
		}
		require.Equal(t, want, got)
	}
}

func TestGetManySeesWhatItsLoopDid(t *testing.T) {
	m := customers(t, 0, 4)
	next, stop := iter.Pull2(m.GetMany([]int{0, 1, 2, 7, 3, 8, 8}))
	defer stop()
	step := func(err error) int32 {
		require.NoError(t, err)
		_, value, _ := next()
		return value.ID
	}
	assert.EqualValues(t, 0, step(nil))
	assert.True(t, m.Delete(1))
	assert.EqualValues(t, 5, step(m.Set(2, customerOf(5))))
	assert.EqualValues(t, 7, step(m.Replace(customers(t, 7, 9))))
	assert.EqualValues(t, 8, step(nil))
	assert.EqualValues(t, 0, step(m.Close()))
}

func TestKeysYieldsEachKeyAndCopiesNoValue(t *testing.T) {
	m, want := openMap[place, string](t, 0), map[place]bool{}
	for i := range 300 {
		key := place{textOf(i, i*i%20_000), uint16(i)}
		require.NoError(t, m.Set(key, textOf(i, 1<<20*(1-min(i, 1)))))
		want[key] = true
	}
	for key := range m.Keys() {
		require.True(t, want[key] && m.Delete(key))
		delete(want, key)
	}
	assert.Empty(t, want)

	require.NoError(t, m.Set(place{}, textOf(0, 4<<20)))
	assert.Less(t, Allocated(func() { assert.Len(t, slices.Collect(m.Keys()), 1) }), uint64(1<<20))
}

func TestAShortRecordTakesOneAllocationForItsTextAndNumbers(t *testing.T) {
	type record struct {
		Name   string
		Scores []int32
		Email  string
		Bytes  []byte
	}
	m, want := openMap[int, record](t, 0), record{"Ada", []int32{1, 2}, textOf(0, 100), []byte{3}}
	require.NoError(t, m.Set(1, want))
	got, _ := m.Get(1)
	again, _ := m.Get(1)
	got.Scores[0], got.Scores[1], got.Bytes[0] = -1, -1, 0xff
	assert.Equal(t, record{want.Name, []int32{-1, -1, -1}, want.Email, []byte{0xff}}, record{got.Name, append(got.Scores, -1), got.Email, got.Bytes})
	assert.Equal(t, want, again)

	SkipIfInstrumented(t)
	assert.Equal(t, [2]float64{1, 0}, [2]float64{testing.AllocsPerRun(100, func() { m.Get(1) }), testing.AllocsPerRun(100, func() { m.Get(2) })})
}
