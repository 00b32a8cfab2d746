package keep

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestUpkeepThatADeleteCouldNotDoIsNotForgotten(t *testing.T) {
	m, st := filledMap(t, 10, 10*miB)
	require.NoError(t, put(m, keyOf(-1), []byte("a")))
	st.WhileOpen(func() {
		for i := range 10 {
			require.True(t, m.Delete(keyOf(i), nil))
		}
	})
	require.NoError(t, put(m, keyOf(-1), []byte("b"))) // which takes and frees nothing
	assert.EqualValues(t, 2*miB, m.Usage().Held)
}

func TestDeletesAndTrimLeaveTheIndexOfANewMap(t *testing.T) {
	const entries = 250_000 // two pages in each shard, and after the deletes one will do
	for _, percent := range []int{10, 43} {
		m, st := openMap(t, 0)
		fresh, freshStore := openMap(t, 0)
		for i := range entries {
			Must(0, put(m, keyOf(i), nil))
		}
		for i, random := 0, rand.New(rand.NewPCG(1, 0)); i < entries; i++ {
			if random.IntN(100) < percent {
				m.Delete(keyOf(i), nil)
			} else {
				Must(0, put(fresh, keyOf(i), nil))
			}
		}
		if percent > 20 {
			assert.Equal(t, pagesOf(freshStore), pagesOf(st))
		}
		m.Trim()
		assert.Equal(t, pagesOf(freshStore), pagesOf(st), percent)
	}
}

// Lookups wait while entries move to new shards.
func TestALongValueIsStoredOnlyOnceTheMapHasTheShardsForIt(t *testing.T) {
	for _, key := range []int{0, -1} {
		m, st := filledMap(t, 100, 10)
		for range 2 { // the second time, the space's tables are long enough
			first := st.Shards().List[0]
			require.NoError(t, put(m, keyOf(key), make([]byte, 20*miB)))
			assert.Len(t, st.Shards().List, manyShards)
			assert.Less(t, first.Bytes, int64(miB), "it was never in the shard that was emptied")
			require.NoError(t, put(m, keyOf(key), nil))
			require.Len(t, st.Shards().List, 1)
		}
	}
}
