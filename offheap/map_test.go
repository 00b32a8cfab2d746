package offheap

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/keep"
	. "github.com/arena/arena/internal/testenv"
)

// openMap's map is validated when its test ends.
func openMap[K comparable, V any](t *testing.T, limit Size) *Map[K, V] {
	m := Must(NewMap[K, V](MapOptions{Name: "test", Limit: limit}))
	t.Cleanup(func() {
		if !m.entries.Closed() {
			require.NoError(t, keep.Check(m.entries))
		}
		require.NoError(t, m.Close())
	})
	return m
}

var alphabets = strings.Repeat("abcdefghijklmnopqrstuvw", 1<<18)

// textOf is a value of up to 5 MiB that depends on its seed all through. It takes no time to make.
func textOf(seed, size int) string { return alphabets[seed%23:][:size] }

func fillMap(t *testing.T, m *Map[int, string], from, to, size int) {
	t.Helper()
	for i := from; i < to; i++ {
		if err := m.Set(i, textOf(i, size)); err != nil {
			require.NoError(t, err, "key %d", i)
		}
	}
}

// requireEntries compares through All and through Get, and is quick to say where they differ.
func requireEntries[K, V comparable](t *testing.T, want map[K]V, m *Map[K, V]) {
	t.Helper()
	walked := 0
	for key, value := range m.All() {
		got, _ := m.Get(key)
		if wanted, ok := want[key]; !ok || value != wanted || got != wanted {
			t.Fatalf("key %v has a wrong value, or should not be there", key)
		}
		walked++
	}
	require.Equal(t, [2]int{len(want), len(want)}, [2]int{walked, m.Len()})
}

type rule struct {
	Action  string
	Ports   []uint16
	Since   time.Time
	From    netip.Addr
	Parent  *rule
	Labels  map[string]string
	private int
}

func TestAMapHoldsCopiesOfOrdinaryValues(t *testing.T) {
	type key struct {
		Host string
		Port uint16
	}
	build := func() rule {
		return rule{"block", []uint16{80}, time.Unix(1e9, 5).UTC(), netip.MustParseAddr("192.0.2.1"), &rule{Action: "log"}, map[string]string{"a": "b"}, 7}
	}
	m, in := openMap[key, rule](t, 0), build()
	require.NoError(t, m.Set(key{"a", 1}, in))
	in.Ports[0] = 1
	out, ok := m.Get(key{"a", 1})
	require.True(t, ok)
	assert.Equal(t, build(), out)
	out.Ports[0], out.Parent.Action = 2, ""
	assert.Equal(t, map[key]rule{{"a", 1}: build()}, maps.Collect(m.All()))

	out, ok = m.Get(key{"a", 2})
	assert.True(t, !ok && !m.Has(key{"a", 2}) && m.Has(key{"a", 1}))
	assert.Zero(t, out)
}

func TestKeysAndValuesMayBeEmpty(t *testing.T) {
	set := openMap[string, struct{}](t, 0)
	require.NoError(t, set.Set("", struct{}{}))
	requireEntries(t, map[string]struct{}{"": {}}, set)
	bytes := openMap[struct{}, []byte](t, 0)
	for _, value := range [][]byte{nil, {}} {
		require.NoError(t, bytes.Set(struct{}{}, value))
		got, ok := bytes.Get(struct{}{})
		assert.True(t, ok)
		assert.Equal(t, value, got)
	}
}

func TestNewMapNamesWhatItRefuses(t *testing.T) {
	type hook struct{ Run func() }
	for want, err := range map[string]error{
		"the type is float64; a key is made of strings": Err(NewMap[float64, int](MapOptions{})),
		"offheap.hook.Run is a func":                    Err(NewMap[int, hook](MapOptions{})),
		"Limit is 1.0 KiB (1024 bytes); it must be":     Err(NewMap[int, int](MapOptions{Limit: KiB})),
		`map "m": create: invalid argument: Limit`:      Err(NewMap[int, int](MapOptions{Name: "m", Limit: -1})),
	} {
		require.ErrorIs(t, err, ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
	assert.Equal(t, Size(1<<62), openMap[int, int](t, 1<<62).Stats().Limit)
}

func TestARefusedWriteKeepsTheOlderValue(t *testing.T) {
	m, cycle := openMap[string, rule](t, MiB), rule{}
	cycle.Parent = &cycle
	require.NoError(t, m.Set("k", rule{Action: "old"}))
	before := m.Stats()
	for _, test := range []struct {
		key   string
		value rule
		want  error
	}{
		{"k", cycle, ErrInvalid},
		{"k", rule{Action: textOf(0, 2<<20)}, ErrLimit},
		{textOf(0, 1<<16), rule{}, ErrInvalid},
	} {
		require.ErrorIs(t, m.Set(test.key, test.value), test.want)
		require.ErrorIs(t, m.Update(test.key, func(rule, bool) (rule, bool) { return test.value, true }), test.want)
		assert.Equal(t, map[string]rule{"k": {Action: "old"}}, maps.Collect(m.All()))
		assert.Equal(t, before, m.Stats())
	}
	require.ErrorContains(t, m.Set(textOf(0, 1<<16), rule{}), "a key may have 65535 bytes")
	require.NoError(t, m.Set(textOf(0, 1<<16-1), rule{}))
	assert.EqualError(t, m.Set("k", rule{Action: textOf(0, 1<<20)}),
		`map "test": set a key of 1 B to a value of 1.0 MiB (1048606 bytes): limit reached: no room can be made within 1.0 MiB`)
}

func TestUpdateAndDeleteIfRunAgainAfterAWrite(t *testing.T) {
	m := openMap[string, int](t, 0)
	next := func(value int) *Map[string, int] {
		next := openMap[string, int](t, 0)
		require.NoError(t, next.Set("k", value))
		return next
	}
	for name, test := range map[string]struct {
		between func()
		seen    []int
	}{
		"nothing":                     {func() {}, []int{1}},
		"another key":                 {func() { Must(0, m.Set("other", 2)) }, []int{1}},
		"Trim":                        {m.Trim, []int{1}},
		"Set":                         {func() { Must(0, m.Set("k", 2)) }, []int{1, 2}},
		"the same value":              {func() { Must(0, m.Set("k", 1)) }, []int{1}},
		"Clear and Set":               {func() { m.Clear(); Must(0, m.Set("k", 3)) }, []int{1, 3}},
		"Replace with the same value": {func() { Must(0, m.Replace(next(1))) }, []int{1}},
		"Replace":                     {func() { Must(0, m.Replace(next(4))) }, []int{1, 4}},
	} {
		var seen []int
		see := func(value int) bool {
			if seen = append(seen, value); len(seen) == 1 {
				test.between()
			}
			return true
		}
		require.NoError(t, m.Set("k", 1))
		require.NoError(t, m.Update("k", func(old int, _ bool) (int, bool) { return old + 10, see(old) }))
		got, _ := m.Get("k")
		assert.Equal(t, test.seen, seen, name)
		assert.Equal(t, seen[len(seen)-1]+10, got, name)

		seen = nil
		require.NoError(t, m.Set("k", 1))
		assert.True(t, m.DeleteIf("k", see) && !m.Has("k"), name)
		assert.Equal(t, test.seen, seen, name)
	}

	require.NoError(t, m.Set("k", 1))
	assert.False(t, m.DeleteIf("k", func(int) bool { return m.Delete("k") }), "the other call deleted it")
	assert.Panics(t, func() { _ = m.Update("k", func(int, bool) (int, bool) { panic("the map stays usable") }) })
}

func TestCountersLoseNoUpdate(t *testing.T) {
	m, each := openMap[int, int](t, 0), Scale(40_000)
	Parallel(4, func(worker int) {
		for i := range each {
			assert.NoError(t, m.Update(i%4, func(n int, _ bool) (int, bool) { return n + 1, true }))
			assert.NoError(t, m.Set(4+worker*each+i, 0)) // so that the shards change meanwhile
		}
	})
	for key := range 4 {
		n, _ := m.Get(key)
		assert.Equal(t, each, n)
	}
	assert.Equal(t, 4+4*each, m.Len())
}

// A moody value does not decode if it is negative, unless lenient is set.
type moody int8

var lenient bool

// leniently stands for a deploy before the one that made UnmarshalBinary stricter.
func leniently(write func()) {
	lenient = true
	defer func() { lenient = false }()
	write()
}

var errMoody = errors.New("it is negative")

func (v moody) MarshalBinary() ([]byte, error) { return []byte{byte(v)}, nil }

func (v *moody) UnmarshalBinary(b []byte) error {
	if *v = moody(b[0]); *v < 0 && !lenient {
		return errMoody
	}
	return nil
}

func TestAValueThatWouldNotDecodeIsRefusedAndTheOlderOneStays(t *testing.T) {
	m := openMap[int, moody](t, 0)
	require.NoError(t, m.Set(1, 1))
	for _, err := range []error{m.Set(1, -1), m.Update(1, func(moody, bool) (moody, bool) { return -1, true })} {
		require.ErrorIs(t, err, ErrInvalid)
		require.ErrorIs(t, err, errMoody)
	}
	requireEntries(t, map[int]moody{1: 1}, m)
}

func TestAValueThatNoLongerDecodesPanicsAndStays(t *testing.T) {
	m := openMap[int, moody](t, 0)
	leniently(func() { require.NoError(t, m.Set(1, -1)) })
	for name, read := range map[string]func(){
		"Get":      func() { m.Get(1) },
		"All":      func() { _ = maps.Collect(m.All()) },
		"Update":   func() { _ = m.Update(1, func(moody, bool) (moody, bool) { return 0, true }) },
		"DeleteIf": func() { m.DeleteIf(1, func(moody) bool { return true }) },
	} {
		func() {
			defer func() { assert.ErrorIs(t, recover().(error), errMoody, name) }()
			read()
		}()
		assert.True(t, m.Has(1), name)
	}
	assert.True(t, m.Delete(1))
}

func TestAClosedMapRefusesWritesAndMissesReads(t *testing.T) {
	closed, replaced, open := openMap[int, string](t, 2*MiB), openMap[int, string](t, 0), openMap[int, string](t, 0)
	fillMap(t, closed, 0, 1, 1)
	fillMap(t, replaced, 0, 1, 1)
	require.NoError(t, closed.Close())
	require.NoError(t, open.Replace(replaced))
	require.EqualError(t, closed.Replace(open), `map "test": replace the entries: the map is closed`)
	require.EqualError(t, open.Replace(closed), `map "test": replace the entries: the other map is closed`)
	for _, m := range []*Map[int, string]{closed, replaced, {}} {
		m.Clear()
		m.Trim()
		for _, err := range []error{
			m.Set(0, ""), m.Update(0, func(string, bool) (string, bool) { panic("it ran") }), m.Replace(open), open.Replace(m),
			Err(m.Save(t.Context(), new(strings.Builder), "")), Err(m.SaveFile(t.Context(), TempDir(t)+"/f", "")),
			Err(m.Load(t.Context(), strings.NewReader(""), "")), Err(m.LoadFile(t.Context(), "no such file", "")),
		} {
			require.ErrorIs(t, err, ErrClosed)
		}
		_, ok := m.Get(0)
		assert.False(t, ok || m.Has(0) || m.Delete(0) || m.DeleteIf(0, func(string) bool { return true }))
		requireEntries(t, nil, m)
		require.NoError(t, m.Close())
		assert.Equal(t, Stats{Kind: "map"}, Stats{Kind: m.Stats().Kind, InUse: m.Stats().InUse, Held: m.Stats().Held})
	}
	assert.Equal(t, [3]Size{64 * KiB, 64 * KiB, 2 * MiB}, [3]Size{closed.Stats().Peak, replaced.Stats().Peak, closed.Stats().Limit})
	requireEntries(t, map[int]string{0: "a"}, open)
}

func TestCloseIsSafeBesideEveryCall(t *testing.T) {
	for range Scale(100) {
		m := openMap[int, string](t, 0)
		Parallel(4, func(worker int) {
			for i := 0; m.Set(i%50, textOf(i%50, i*37%30_000)) == nil; i++ {
				if got, _ := m.Get(i % 50); got != textOf(i%50, len(got)) {
					t.Error("a wrong value")
				}
				switch {
				case i%10 != 0:
				case worker == 0 && i == 100:
					assert.NoError(t, m.Close())
				case worker == 1:
					m.Trim()
				case worker == 2:
					_, _ = maps.Collect(m.All()), m.Stats()
				case worker == 3 && i%100 == 0:
					next := Must(NewMap[int, string](MapOptions{}))
					_, _ = m.Replace(next), next.Close()
				}
			}
		})
		assert.Zero(t, m.Stats().Held)
	}
}

func TestAWalkYieldsEachKeyOnceWhateverItsBodyDoes(t *testing.T) {
	const keys = 3000
	m, seen := openMap[int, string](t, 0), map[int]int{}
	fillMap(t, m, 0, keys, 10)
	for key := range m.All() {
		seen[key]++
		require.NoError(t, m.Set(len(seen)*7%keys, textOf(0, len(seen)%300)))
		switch len(seen) {
		case keys / 4: // more shards, and more pages
			fillMap(t, m, keys, 12*keys, 10)
		case keys:
			for i := keys; i < 12*keys; i++ {
				m.Delete(i)
			}
			m.Trim()
		}
	}
	for key, n := range seen {
		require.Equal(t, 1, n, key)
	}
	for key := range keys {
		require.Contains(t, seen, key)
		delete(seen, key)
	}
}

func TestADroppedMapIsReleased(t *testing.T) {
	if !Alone(t) {
		return
	}
	m := Must(NewMap[int, string](MapOptions{}))
	fillMap(t, m, 0, 2, 1)
	entries, walked := m.entries, 0
	for range m.All() { // which is the last to refer to m
		other := Must(NewMap[int, int](MapOptions{})).entries
		Await(t, func() bool { runtime.GC(); return other.Closed() })
		walked++
	}
	assert.Equal(t, 2, walked)
	Await(t, func() bool { runtime.GC(); return entries.Closed() && len(Allocators()) == 0 && Total().Held == 0 })
}

func TestWritesAndFlatReadsAllocateNothing(t *testing.T) {
	SkipIfInstrumented(t)
	numbers, rules, value := openMap[int64, [2]int64](t, 0), openMap[string, rule](t, 0), rule{Action: "block", Ports: []uint16{1}}
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		Must(0, numbers.Set(1, [2]int64{}))
		Must(0, numbers.Update(1, func(old [2]int64, _ bool) ([2]int64, bool) { return old, true }))
		numbers.Get(1)
		Must(0, rules.Set(string([]byte{'k'}), value))
		rules.Has("k")
		rules.Delete("k")
	}))
}

// FuzzMap plays calls on a Map and on a Go map. Only ErrLimit may keep them apart, and it must change nothing.
func FuzzMap(f *testing.F) {
	Fuzz(f, func(t *testing.T, s *Script) {
		limits := []Size{0, MiB, 5 * MiB, 64 * MiB}
		limit := limits[s.Next(len(limits))]
		m, want := openMap[string, string](t, limit), map[string]string{}
		nextKey := func() string { return fmt.Sprint(s.Size(16), textOf(0, []int{0, 0, 200, 30_000}[s.Next(4)])) }
		fits := func(err error) bool {
			if err != nil && (limit == 0 || !errors.Is(err, ErrLimit) || m.Stats().InUse+3*MiB < limit/2) {
				require.NoError(t, err)
			}
			return err == nil
		}
		set := func(key, value string) bool {
			ok := fits(m.Set(key, value))
			if ok {
				want[key] = value
			}
			return ok
		}
		for step := 0; len(*s) > 0; step++ {
			key := nextKey()
			old, had := want[key]
			switch op := s.Next(64); {
			case op < 20:
				set(key, textOf(step, s.Size(21)))
			case op < 24:
				set(key, textOf(step, len(old)))
			case op < 32:
				require.Equal(t, had, m.Delete(key))
				delete(want, key)
			case op < 38:
				value, store := textOf(step, s.Size(15)), s.Next(4) > 0
				if fits(m.Update(key, func(got string, found bool) (string, bool) {
					require.True(t, got == old && found == had)
					return value, store
				})) && store {
					want[key] = value
				}
			case op < 42:
				even := had && len(old)%2 == 0
				require.Equal(t, even, m.DeleteIf(key, func(got string) bool { return len(got)%2 == 0 }))
				if even {
					delete(want, key)
				}
			case op < 50: // enough to change the shards
				size := s.Size(12)
				for i, n := 0, min(s.Size(15), 12<<20/(size+1)); i < n && set(fmt.Sprint(i), textOf(step, size+i%3)); i++ {
				}
			case op < 57:
				for i, n, every := 0, s.Size(16), 1+s.Next(3); i < n; i += every {
					_, had := want[fmt.Sprint(i)]
					if delete(want, fmt.Sprint(i)); m.Delete(fmt.Sprint(i)) != had {
						t.Fatalf("key %d was there: %v", i, !had)
					}
				}
			case op < 60:
				m.Trim()
			case op < 61:
				m.Clear()
				clear(want)
			case op < 63:
				next, entries := openMap[string, string](t, limits[s.Next(len(limits))]), map[string]string{}
				for i, n, size := 0, s.Size(15), s.Size(9); i < n && next.Set(fmt.Sprint(i), textOf(i, size)) == nil; i++ {
					entries[fmt.Sprint(i)] = textOf(i, size)
				}
				if err := m.Replace(next); err == nil {
					want = entries
				} else {
					require.ErrorIs(t, err, ErrLimit)
					require.Greater(t, next.Stats().Held+256*KiB, limit)
					requireEntries(t, entries, next)
				}
				require.NoError(t, next.Close())
			default:
				var file strings.Builder
				require.Equal(t, len(want), Must(m.Save(t.Context(), &file, "")))
				fits(Err(m.Load(t.Context(), strings.NewReader(file.String()), "")))
				require.NoError(t, keep.Check(m.entries))
			}
			got, ok := m.Get(key)
			value, has := want[key]
			require.True(t, got == value && ok == has && m.Len() == len(want), "step %d", step)
			require.True(t, limit == 0 || m.Stats().Peak <= limit && m.Stats().Held <= limit)
		}
		requireEntries(t, want, m)
	}, 100, 1000, 2000, 2000, 2000, Scale(6000), Scale(6000), Scale(6000))
}
