package keep

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

// fullMap has the keys from 0 up to the first that it has refused.
func fullMap(t *testing.T, limit int64, value []byte) (m *Map, st *store, refused int) {
	m, st = openMap(t, limit)
	for put(m, keyOf(refused), value) == nil {
		refused++
	}
	return m, st, refused
}

func pagesOf(st *store) (n int) {
	st.EachPage(func(*kv.Shard, uint64, *space.LocalList) { n++ })
	return n
}

// Two segments are what makes the share in the manual higher under a small Limit.
func TestAFullMapTakesWritesOnceItHasLostAHundredthAndTwoSegments(t *testing.T) {
	for _, limit := range []int64{miB, 3 * miB, 16 * miB} {
		for _, size := range []int{8, 100} {
			value := make([]byte, size)
			m, _, n := fullMap(t, limit, value)
			lost := n/100 + 2*space.SegmentSize/(size+11)
			for _, i := range rand.New(rand.NewPCG(1, 0)).Perm(n)[:lost] {
				m.Delete(keyOf(i), nil)
			}
			for i := range lost / 4 {
				require.NoError(t, put(m, keyOf(n+i), value), "write %d of %d B under %d", i, size, limit)
			}
		}
	}
}

func TestRefusalsTakeNoLockButTheirShardsUntilSomethingIsFreed(t *testing.T) {
	value := make([]byte, space.SegmentSize-8) // at this size compacting only moves a hole, as long as it is allowed to
	m, st, n := fullMap(t, 4*miB, value)
	st.ResizeMu.Lock()
	_, _, before := st.Space.Count()
	Finishes(func() {
		for i := range 1000 {
			assert.ErrorIs(t, put(m, keyOf(n), value), report.ErrLimit, i)
		}
	})
	_, _, after := st.Space.Count()
	st.ResizeMu.Unlock()
	assert.Equal(t, before+1, after)

	m, _, n = fullMap(t, miB, value[:100])
	for i := range 200 { // these leave garbage, and free no segment
		require.True(t, m.Delete(keyOf(10*i), nil))
	}
	require.NoError(t, put(m, keyOf(n), value[:100]))
}

func TestAMapWhoseIndexIsShortOfRoomRefusesAllNewKeysAlike(t *testing.T) {
	m, st, n := fullMap(t, 80*space.SegmentCost, nil)
	require.Less(t, n/pagesOf(st), index.SplitAt*9/10, "some pages have split")
	require.Greater(t, n/pagesOf(st), index.SplitAt*6/10, "and some have not")
	for i := range 20_000 {
		_ = put(m, keyOf(n+i), nil)
	}
	assert.Equal(t, n, m.Len())
}

func importAll(snapshot.Types) (Import, error) {
	return func(_, value []byte, _ *[]byte) ([]byte, error) { return value, nil }, nil
}

// requireLoads loads a Map's snapshot into it, each time under another hash.
func requireLoads(t *testing.T, m *Map, times int) {
	file, want := new(bytes.Buffer), m.Len()
	m.types = func() snapshot.Types {
		return snapshot.Types{Key: snapshot.Type{Description: "key"}, Value: snapshot.Type{Description: "value"}}
	}
	Must(m.Save(t.Context(), file, ""))
	for range times {
		require.Equal(t, want, Must(m.Load(t.Context(), bytes.NewReader(file.Bytes()), "", importAll)))
		require.LessOrEqual(t, m.Usage().Held, m.limit)
	}
}

func TestTheSnapshotOfAMapThatFilledWhileItsPagesSplitLoadsUnderItsLimit(t *testing.T) {
	for limit := int64(76); limit < 96; limit += 4 {
		m, _, _ := fullMap(t, limit*space.SegmentCost, nil)
		requireLoads(t, m, 5)
	}
}

// Each shard's open segment is filled to its end, which another hash cannot match.
func TestTheSnapshotOfAMapThatWastesNothingLoadsUnderItsLimit(t *testing.T) {
	for _, limit := range []int64{4 * miB, 64 * miB} {
		m, _, n := fullMap(t, limit, make([]byte, 1000))
		for i := range 20_000 {
			_ = put(m, keyOf(n+i), make([]byte, 1000>>(i/2000)))
		}
		requireLoads(t, m, 3)
	}
}

func TestPackingGivesUpShardsIfThatIsWhatItTakes(t *testing.T) {
	_, st := filledMap(t, 65_000, 1000)
	st.trim()
	_, used, _ := st.Space.Count()
	st.ResizeMu.Lock()
	defer st.ResizeMu.Unlock()
	require.False(t, st.fitLimit(int64(used-4*manyShards)*space.SegmentCost, 0))
	require.Len(t, st.Shards().List, manyShards, "not in vain")
	require.True(t, st.fitLimit(int64(used-10)*space.SegmentCost, 0))
	assert.Len(t, st.Shards().List, manyShards/2)
	assert.LessOrEqual(t, st.Space.Usage().Held, int64(used-10)*space.SegmentCost)
	require.NoError(t, kv.Check(&st.Store))
}

func TestARefusalThatHasGainedRoomIsNotRemembered(t *testing.T) {
	m, st, n := fullMap(t, 63*miB, make([]byte, 125))
	var counts [fewShards]int
	for i := range n { // one in each segment, so that room is dear
		number := st.Shards().For(st.Hash(keyOf(i))).Number
		if counts[number]++; counts[number]%120 == 0 {
			m.Delete(keyOf(i), nil)
		}
	}
	long, tries := make([]byte, 300<<10), 1
	for ; put(m, keyOf(-1), long) != nil; tries++ {
		require.Less(t, tries, 20)
	}
	assert.Greater(t, tries, 1)
}

func TestAStoreIsFittedToALimitThatCutsItsLastExtentShort(t *testing.T) {
	_, st := filledMap(t, 100, 10)
	var all space.LocalList
	require.ErrorIs(t, st.Space.Fill(&all, math.MaxInt), space.ErrShortTables) // so that the short one has no number
	st.Space.FreeAll(&all)
	st.WhileOpen(func() { assert.True(t, st.fitLimit(3*miB, 0)) })
	assert.EqualValues(t, 3*miB, st.Space.Usage().Held)
}
