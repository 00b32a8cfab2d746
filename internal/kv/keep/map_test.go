package keep

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

const miB = 1 << 20

func keyOf(i int) []byte { return binary.LittleEndian.AppendUint64(make([]byte, 0, 8), uint64(i)) }

func put(m *Map, key, value []byte) error { return Err(m.Set(key, value, nil)) }

func openMap(t *testing.T, limit int64) (*Map, *store) {
	m := Must(New(limit, nil))
	for i, random := 0, rand.NewPCG(1, 0); i < len(m.current().Secrets); i++ { // so that a test takes the same course in every run
		m.current().Secrets[i] = random.Uint64()
	}
	t.Cleanup(func() {
		if !m.Closed() {
			require.NoError(t, Check(m))
		}
		m.Close()
	})
	return m, m.current()
}

func TestAMapWhoseIndexIsFullRefusesNewKeysAndDropsNone(t *testing.T) {
	m, st := openMap(t, 0)
	st.Mask = math.MaxUint32 // all keys are in one page, however often it splits
	for i := range index.SplitAt {
		require.NoError(t, put(m, keyOf(i), nil))
	}
	require.ErrorIs(t, put(m, keyOf(-1), nil), report.ErrLimit)
	require.NoError(t, put(m, keyOf(0), []byte("a rewrite needs no slot")))
	assert.Equal(t, index.SplitAt, m.Len())
	require.True(t, m.Delete(keyOf(1), nil))
	require.NoError(t, put(m, keyOf(-1), nil))
}

func TestAMapsShardsFollowItsEntriesWithinItsLimit(t *testing.T) {
	for limit, most := range map[int64]int{0: manyShards, 64 * miB: manyShards, 63 * miB: fewShards, 3 * miB: 1} {
		m, st := openMap(t, limit)
		shards := func() int { return len(st.Shards().List) }
		for i := range 25_000 {
			Must(0, put(m, keyOf(i), nil))
		}
		assert.Equal(t, most, shards(), limit)
		for i := 10; i < 25_000; i++ {
			m.Delete(keyOf(i), nil)
		}
		for i := range 200 { // until segments are taken and freed
			Must(0, put(m, keyOf(0), make([]byte, 1000+i)))
		}
		assert.Equal(t, 1, shards(), limit)
		assert.Equal(t, 10, m.Len())
	}
}

func TestAPageThatHasSplitIsJoinedAgain(t *testing.T) {
	m, st := openMap(t, miB)
	for i := range index.SplitAt + 1 {
		require.NoError(t, put(m, keyOf(i), make([]byte, 480)))
	}
	require.Equal(t, 2, pagesOf(st))
	for i := range index.SplitAt / 10 {
		m.Delete(keyOf(i), nil)
	}
	assert.Equal(t, 1, pagesOf(st))
}

func TestACompactionAlwaysLeavesASegmentForTheNext(t *testing.T) {
	m, st := openMap(t, miB)
	for i := 0; put(m, keyOf(i), make([]byte, 20_000)) == nil; i++ {
	}
	m.Delete(keyOf(5), nil)
	held, used, _ := st.Space.Count()
	s := st.Shards().For(0)
	for left := range held - used {
		var others space.LocalList
		_ = st.Space.Borrow(&others, held) // all that there is
		st.Space.FreeAllBut(&others, others.Len()-left)
		st.compactNext(s, false)
		_, usedNow, _ := st.Space.Count()
		assert.GreaterOrEqual(t, held-usedNow, min(left, 1))
		st.Space.FreeAll(&others)
	}
}

func TestAFullMapHasItsNewShardsBeforeItServesUnderAHigherLimit(t *testing.T) {
	m, _ := openMap(t, 0)
	next := Must(New(10*miB, nil))
	for i := 0; put(next, keyOf(i), make([]byte, 1000)) == nil; i++ {
	}
	require.NoError(t, m.Replace(next))
	assert.Equal(t, manyShards, len(m.current().Shards().List))
}

func TestAMapThatMayGrowDoesNotCompactInstead(t *testing.T) {
	m, st := openMap(t, 0)
	for i := range 3000 {
		Must(0, put(m, keyOf(i), make([]byte, 4000)))
	}
	for i := 0; i < 3000; i += 20 {
		m.Delete(keyOf(i), nil)
	}
	garbage := func() (sum int64) {
		for i, shards := 0, st.Shards().List; i < len(shards); i++ {
			sum += shards[i].Logs.SealedBytes() - shards[i].Bytes
		}
		return sum
	}
	before := garbage()
	require.NoError(t, put(m, keyOf(-1), make([]byte, 60*miB))) // more than the space's tables have room for
	assert.InDelta(t, before, garbage(), 2*space.SegmentSize)
}

func TestNoWriteAddsToAMapWhoseMarginIsShort(t *testing.T) {
	m, st := openMap(t, miB)
	require.NoError(t, put(m, keyOf(0), []byte("a")))
	var borrowed space.LocalList
	require.NoError(t, st.Space.Borrow(&borrowed, st.Space.Spare()+1))
	require.ErrorIs(t, put(m, keyOf(1), nil), report.ErrLimit, "although the log's tail has room")
	require.ErrorIs(t, put(m, keyOf(0), nil), report.ErrLimit)
	require.NoError(t, put(m, keyOf(0), []byte("b")))
	st.Space.FreeAllBut(&borrowed, borrowed.Len()-1)
	require.NoError(t, put(m, keyOf(1), nil))
	st.Space.FreeAll(&borrowed)
}

func filledMap(t *testing.T, entries, size int) (*Map, *store) {
	m, st := openMap(t, 0)
	for i := range entries {
		Must(0, put(m, keyOf(i), make([]byte, size)))
	}
	return m, st
}

func TestWritesAndTrimsBesideAReplaceDoNotUndoItsPacking(t *testing.T) {
	m, _ := openMap(t, 2*miB)
	next, st := filledMap(t, 15_000, 8)
	st.trim() // the first step of Replace
	for i := range 2000 {
		Must(0, put(next, keyOf(i), nil))
	}
	next.Trim()
	old, err := m.swap(next)
	require.NoError(t, err)
	old.leave()
	st.trim() // a Trim of next that had waited until now
	assert.Len(t, st.Shards().List, 1)
	assert.LessOrEqual(t, m.Usage().Held, int64(2*miB))
}

func TestAnExtentThatWasTakenAheadDoesNotFailAReplace(t *testing.T) {
	m, _ := openMap(t, 40*miB)
	next, st := filledMap(t, 39_000, 1000)
	st.trim()
	Must(0, put(next, keyOf(0), make([]byte, 1000)))
	old, err := m.swap(next)
	require.NoError(t, err)
	old.leave()
}

func TestAStoreThatDidNotFitALowerLimitGetsItsShardsBack(t *testing.T) {
	m, _ := openMap(t, miB)
	next, st := filledMap(t, 45_000, 0) // the entries would fit, but not with their index
	require.Less(t, next.Usage().InUse, int64(miB))
	require.ErrorIs(t, m.Replace(next), report.ErrLimit)
	require.Len(t, st.Shards().List, 1)
	next.Trim()
	assert.Len(t, st.Shards().List, manyShards)
}

func TestALargeMapTakesItsNextExtentBeforeItIsNeeded(t *testing.T) {
	m, st := filledMap(t, 1000, 40_000)
	for i := range 200 {
		Must(0, put(m, keyOf(-1-i), make([]byte, 40_000)))
		held, used, _ := st.Space.Count()
		require.Greater(t, held-used, marginFor(st.maxBytes)+3)
	}
}

func TestALookupIntoGivesWhatIsThereOnceItHasItsRoom(t *testing.T) {
	SkipIfInstrumented(t) // under AddressSanitizer it takes the lock at once
	for _, change := range []func(m *Map){
		func(m *Map) { require.NoError(t, put(m, keyOf(1), []byte("newer"))) },
		func(m *Map) {
			next := Must(New(0, nil))
			require.NoError(t, put(next, keyOf(1), []byte("newer")))
			t.Cleanup(m.use().leave) // so that the old entries stay as they are
			require.NoError(t, m.Replace(next))
		},
	} {
		m := Must(New(0, nil))
		t.Cleanup(m.Close)
		require.NoError(t, put(m, keyOf(1), []byte("old")))
		value, _ := m.LookupInto(keyOf(1), func(n int) []byte {
			if n == len("old") {
				change(m)
			}
			return nil
		})
		require.Equal(t, "newer", string(value))
	}
}
