package kv

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

func openMap(t *testing.T, limit int64) (*Map, *Store) {
	m := Must(NewMap(limit, snapshot.Types{}))
	t.Cleanup(func() {
		require.NoError(t, CheckMap(m))
		m.Close()
	})
	return m, m.current()
}

func TestAMapWhoseIndexIsFullRefusesNewKeysAndDropsNone(t *testing.T) {
	m, st := openMap(t, 0)
	st.Mask = math.MaxUint32 // all keys are in one page, however often it splits
	for i := range index.SplitAt {
		require.NoError(t, m.Set(keyOf(i), nil))
	}
	require.ErrorIs(t, m.Set(keyOf(-1), nil), report.ErrLimit)
	require.NoError(t, m.Set(keyOf(0), []byte("a rewrite needs no slot")))
	assert.Equal(t, index.SplitAt, m.Len())
	require.True(t, m.Delete(keyOf(1)))
	require.NoError(t, m.Set(keyOf(-1), nil))
}

func TestAMapsShardsFollowItsEntriesWithinItsLimit(t *testing.T) {
	for limit, most := range map[int64]int{0: manyShards, 64 * miB: manyShards, 63 * miB: fewShards, 3 * miB: 1} {
		m, st := openMap(t, limit)
		shards := func() int { return len(st.layout.Load().shards) }
		for i := range 25_000 {
			Must(0, m.Set(keyOf(i), nil))
		}
		assert.Equal(t, most, shards(), limit)
		for i := 10; i < 25_000; i++ {
			m.Delete(keyOf(i))
		}
		for i := range 200 { // until segments are taken and freed
			Must(0, m.Set(keyOf(0), make([]byte, 1000+i)))
		}
		assert.Equal(t, 1, shards(), limit)
		assert.Equal(t, 10, m.Len())
	}
}

func TestNearTheLimitAPageThatHasSplitIsJoinedAgain(t *testing.T) {
	m, st := openMap(t, miB)
	pages := func() (n int) {
		st.eachPage(func(*shard, uint64) { n++ })
		return n
	}
	for i := range index.SplitAt + 1 {
		require.NoError(t, m.Set(keyOf(i), make([]byte, 480)))
	}
	require.Equal(t, 2, pages())
	for i := range index.SplitAt / 10 {
		m.Delete(keyOf(i))
	}
	assert.Equal(t, 1, pages())
}

func TestACompactionAlwaysLeavesASegmentForTheNext(t *testing.T) {
	m, st := openMap(t, miB)
	for i := 0; m.Set(keyOf(i), make([]byte, 20_000)) == nil; i++ {
	}
	m.Delete(keyOf(5))
	held, used, _ := st.space.Count()
	s := st.shardFor(0)
	for left := range held - used {
		var others job
		_ = st.space.Borrow(&others.local, held) // all that there is
		st.space.FreeAllBut(&others.local, others.local.Len()-left)
		s.lockAndRun(func(s *shard, _ *job) { s.compactNext(false) })
		_, usedNow, _ := st.space.Count()
		assert.GreaterOrEqual(t, held-usedNow, min(left, 1))
		st.space.FreeAll(&others.local)
	}
}

func TestAFullMapHasItsNewShardsBeforeItServesUnderAHigherLimit(t *testing.T) {
	m, _ := openMap(t, 0)
	next := Must(NewMap(10*miB, snapshot.Types{}))
	for i := 0; next.Set(keyOf(i), make([]byte, 1000)) == nil; i++ {
	}
	require.NoError(t, m.Replace(next))
	assert.Equal(t, manyShards, len(m.current().layout.Load().shards))
}

func TestAMapThatMayGrowDoesNotCompactInstead(t *testing.T) {
	m, st := openMap(t, 0)
	for i := range 3000 {
		Must(0, m.Set(keyOf(i), make([]byte, 4000)))
	}
	for i := 0; i < 3000; i += 20 {
		m.Delete(keyOf(i))
	}
	garbage := func() (sum int64) {
		for i, shards := 0, st.layout.Load().shards; i < len(shards); i++ {
			sum += shards[i].logs.SealedBytes() - shards[i].bytes
		}
		return sum
	}
	before := garbage()
	require.NoError(t, m.Set(keyOf(-1), make([]byte, 60*miB))) // more than the space's tables have room for
	assert.InDelta(t, before, garbage(), 2*space.SegmentSize)
}

func TestNoWriteAddsToAMapWhoseMarginIsShort(t *testing.T) {
	m, st := openMap(t, miB)
	require.NoError(t, m.Set(keyOf(0), []byte("a")))
	var borrowed space.LocalList
	require.NoError(t, st.space.Borrow(&borrowed, st.space.Spare()+1))
	require.ErrorIs(t, m.Set(keyOf(1), nil), report.ErrLimit, "although the log's tail has room")
	require.ErrorIs(t, m.Set(keyOf(0), nil), report.ErrLimit)
	require.NoError(t, m.Set(keyOf(0), []byte("b")))
	st.space.FreeAllBut(&borrowed, borrowed.Len()-1)
	require.NoError(t, m.Set(keyOf(1), nil))
	st.space.FreeAll(&borrowed)
}

func filledMap(t *testing.T, entries, size int) (*Map, *Store) {
	m := Must(NewMap(0, snapshot.Types{}))
	t.Cleanup(m.Close)
	for i := range entries {
		Must(0, m.Set(keyOf(i), make([]byte, size)))
	}
	return m, m.current()
}

func TestAStoreThatIsPackedForALowerLimitStaysSo(t *testing.T) {
	m, _ := openMap(t, 2*miB)
	next, st := filledMap(t, 15_000, 8)
	st.packFor(2 * miB) // the first step of Replace
	for i := range 2000 {
		Must(0, next.Set(keyOf(i), nil))
	}
	next.Trim()
	old, err := m.swap(next)
	require.NoError(t, err)
	old.leave()
	st.shrinkToFit() // a Trim of next that had waited until now
	assert.Len(t, st.layout.Load().shards, 1)
	assert.LessOrEqual(t, m.Usage().Held, int64(2*miB))
}

func TestAStoreThatIsPackedForALowerLimitTakesNoExtentAhead(t *testing.T) {
	m, _ := openMap(t, 40*miB)
	next, st := filledMap(t, 39_000, 1000)
	st.packFor(40 * miB)
	Must(0, next.Set(keyOf(0), make([]byte, 1000)))
	old, err := m.swap(next)
	require.NoError(t, err)
	old.leave()
}

func TestAStoreThatDidNotFitALowerLimitGetsItsShardsBack(t *testing.T) {
	m, _ := openMap(t, miB)
	next, st := filledMap(t, 45_000, 0) // the entries would fit, but not with their index
	require.Less(t, next.Usage().InUse, int64(miB))
	require.ErrorIs(t, m.Replace(next), report.ErrLimit)
	require.Len(t, st.layout.Load().shards, 1)
	next.Trim()
	assert.Len(t, st.layout.Load().shards, manyShards)
}

func TestALargeMapTakesItsNextExtentBeforeItIsNeeded(t *testing.T) {
	m, st := filledMap(t, 1000, 40_000)
	for i := range 200 {
		Must(0, m.Set(keyOf(-1-i), make([]byte, 40_000)))
		held, used, _ := st.space.Count()
		require.Greater(t, held-used, st.layout.Load().margin()+3)
	}
}
