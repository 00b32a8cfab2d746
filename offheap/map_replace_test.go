package offheap

import (
	"bytes"
	"iter"
	"maps"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
)

func filledMap(t *testing.T, limit Size, entries, size int) *Map[int, string] {
	m := openMap[int, string](t, limit)
	fillMap(t, m, 0, entries, size)
	return m
}

func heldByAll() Size {
	_, held, _ := core.Totals()
	return Size(held)
}

func TestReplaceTakesOverTheMemoryAndKeepsNameAndLimit(t *testing.T) {
	before := heldByAll()
	m, next := filledMap(t, 64*MiB, 30_000, 300), Must(NewMap[int, string](MapOptions{Name: "next"}))
	fillMap(t, next, 10, 25_000, 100)
	want, old, taken := maps.Collect(next.All()), m.Stats(), next.Stats()
	require.NoError(t, m.Replace(next))
	requireEntries(t, want, m)
	assert.Equal(t, Stats{"map", "test", taken.InUse, taken.Held, old.Peak, 64 * MiB, old.Site, false}, m.Stats())
	assert.Equal(t, before+taken.Held, heldByAll())
	assert.NotContains(t, Allocators(), next.Stats())

	var err error
	for i := 0; err == nil; i++ {
		err = m.Set(i, textOf(0, 100_000))
	}
	require.ErrorIs(t, err, ErrLimit)
	assert.InDelta(t, float64(63*MiB), float64(m.Stats().Held), float64(MiB))
}

func TestARefusedReplaceChangesNeither(t *testing.T) {
	m, large := filledMap(t, MiB, 10, 10), filledMap(t, 0, 2000, 1000)
	duplicate, stats := *m, [2]Stats{m.Stats(), large.Stats()}
	require.ErrorIs(t, m.Replace(nil), ErrInvalid)
	require.ErrorIs(t, m.Replace(m), ErrInvalid)
	require.ErrorIs(t, m.Replace(&duplicate), ErrInvalid)
	require.EqualError(t, m.Replace(large), `map "test": replace the entries: limit reached: the other map needs more than 1.0 MiB`)
	assert.Equal(t, stats, [2]Stats{m.Stats(), large.Stats()})
	assert.Equal(t, [2]int{10, 2000}, [2]int{m.Len(), large.Len()})
	require.NoError(t, large.Set(-1, ""))
}

func TestReplacePacksAMapThatWasBuiltForAnotherLimit(t *testing.T) {
	m, next := openMap[int, string](t, 2*MiB), filledMap(t, 0, 30_000, 10)
	require.Greater(t, next.Stats().Held, 2*MiB)
	want := maps.Collect(next.All())
	require.NoError(t, m.Replace(next))
	requireEntries(t, want, m)
	assert.LessOrEqual(t, m.Stats().Peak, 2*MiB)

	unlimited := openMap[int, string](t, 0)
	require.NoError(t, unlimited.Replace(m))
	fillMap(t, unlimited, 0, 1000, 100_000)
}

func TestAWalkFinishesOnTheEntriesThatItBeganWith(t *testing.T) {
	before, m := heldByAll(), filledMap(t, 0, 5000, 10)
	want, got := maps.Collect(m.All()), map[int]string{}
	for key, value := range m.All() {
		if got[key] = value; len(got)%1000 == 1 {
			require.NoError(t, m.Replace(filledMap(t, 0, 3, 20)))
			require.NoError(t, m.Set(key, "new"))
		}
	}
	assert.Equal(t, want, got)
	assert.Equal(t, before+m.Stats().Held, heldByAll(), "then they are released")

	pull, stop := iter.Pull2(m.All())
	defer stop()
	pull()
	require.NoError(t, m.Replace(filledMap(t, 0, 1, 1)))
	require.NoError(t, m.Close())
	assert.Equal(t, before, heldByAll(), "Close does not wait for a walk")
	_, _, more := pull()
	assert.False(t, more)
}

func TestNoGetMissesAKeyThatIsInEveryTable(t *testing.T) {
	const keys = 200
	m := filledMap(t, 0, keys, 100)
	var stops [3]func()
	for i := range stops {
		stops[i] = Repeat(func(n int) {
			got, ok := m.Get(n % keys)
			if !ok || got != textOf(n%keys, len(got)) || !m.Has(n%keys) || m.Len() != keys {
				t.Error("a miss, or a wrong value")
			}
			assert.NoError(t, m.Update(n%keys, func(old string, found bool) (string, bool) {
				assert.True(t, found)
				return old, i == 0
			}))
		})
	}
	for i := range Scale(1000) {
		require.NoError(t, m.Replace(filledMap(t, 0, keys, 1+i%200)))
	}
	for _, stop := range stops {
		stop()
	}
}

func TestAWriteToTheNextMapIsRefusedOrTakenOver(t *testing.T) {
	for range Scale(300) {
		m, next := openMap[int, int](t, 0), openMap[int, int](t, 0)
		var stored atomic.Int64
		wait := Start(func() {
			for n := 1; next.Set(0, n) == nil; n++ {
				stored.Store(int64(n))
			}
			next.Clear()
		})
		Await(t, func() bool { return stored.Load() > 0 })
		require.NoError(t, m.Replace(next))
		first, _ := m.Get(0)
		wait()
		last, _ := m.Get(0)
		require.Equal(t, [2]int{first, first}, [2]int{last, int(stored.Load())})
	}
}

func TestTwoMapsMayReplaceEachOther(t *testing.T) {
	for range Scale(300) {
		pair := [2]*Map[int, string]{filledMap(t, 0, 1, 1), filledMap(t, 0, 1, 1)}
		var errs [2]error
		Finishes(func() { Parallel(2, func(i int) { errs[i] = pair[i].Replace(pair[1-i]) }) })
		require.NotEqual(t, errs[0] == nil, errs[1] == nil)
		require.Equal(t, 1, pair[0].Len()+pair[1].Len())
	}
}

func TestWhatFitsALimitFitsItThroughReplace(t *testing.T) {
	for _, limit := range []Size{1900 * KiB, 3 * MiB, 5 * MiB, 10_000_000} {
		m, entries := openMap[int, string](t, limit), 0
		for m.Set(entries, textOf(0, 1000)) == nil {
			entries++
		}
		require.NoError(t, m.Replace(filledMap(t, 0, entries*95/100, 1000)), limit)
		assert.LessOrEqual(t, m.Stats().Held, limit)
		fillMap(t, m, 0, entries*9/10, 999)
	}
}

func TestAWalkOfTheNextMapEndsWithIt(t *testing.T) {
	m, next, walked := openMap[int, string](t, 0), filledMap(t, 0, 10, 1), 0
	for range next.All() {
		walked++
		require.NoError(t, m.Replace(next))
	}
	assert.Equal(t, 1, walked)
	next = filledMap(t, 0, 10, 1)
	require.ErrorIs(t, Err(next.Save(t.Context(), hook{new(bytes.Buffer), func() { _ = m.Replace(next) }}, "")), ErrClosed)
}

func TestReplaceReleasesWhatWalksOfTheNextMapStillHeld(t *testing.T) {
	before, m, next := heldByAll(), openMap[int, string](t, 0), filledMap(t, 0, 10, 1)
	pull, stop := iter.Pull2(next.All())
	defer stop()
	pull()
	require.NoError(t, next.Replace(filledMap(t, 0, 1, 1)))
	require.NoError(t, m.Replace(next))
	assert.Equal(t, before+m.Stats().Held, heldByAll())
}

func TestBothMapsKeepTheirLimitsWhateverRunsBesideReplace(t *testing.T) {
	for range Scale(50) {
		m, next := openMap[int, string](t, 2*MiB), filledMap(t, 0, 15_000, 8)
		wait := Start(next.Trim)
		require.NoError(t, m.Replace(next))
		wait()
		require.LessOrEqual(t, m.Stats().Held, 2*MiB)

		m, next = openMap[int, string](t, 0), filledMap(t, 10*MiB, 9000, 1000)
		wait = Start(func() { _ = m.Close() })
		_ = m.Replace(next)
		wait()
		require.LessOrEqual(t, next.Stats().Held, 10*MiB)
		require.NoError(t, next.Close())
	}
}
