package cache

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestRewritesDoNotEvictWhileThereIsRoom(t *testing.T) {
	const maxBytes = 16 << 20
	for _, size := range []int{100, 3000, 20_000, 300_000} {
		c, random := open(t, maxBytes), rand.New(rand.NewPCG(1, 0))
		untouched, rewritten := maxBytes*4/10/(size+16), maxBytes*3/10/(size+16)
		for i := range untouched { // mixed, so that no segment is all of one kind
			fill(t, c, i, i+1, size)
			fill(t, c, untouched+i%rewritten, untouched+i%rewritten+1, size)
		}
		for range 4 * maxBytes / size {
			if i := untouched + random.IntN(rewritten); random.IntN(10) == 0 {
				c.Delete(keyOf(i))
			} else {
				fill(t, c, i, i+1, size/2+random.IntN(size))
			}
		}
		assert.Equal(t, untouched, present(t, c, 0, untouched, size), size)
		assert.Zero(t, c.Stats().Evictions, size)
		validate(t, c)
	}
}

func TestExpiredEntriesGoBeforeLiveOnes(t *testing.T) {
	const each = 50_000
	for name, expires := range map[string]func(int) bool{
		"younger": func(i int) bool { return i >= each },
		"mixed":   func(i int) bool { return i%2 == 0 },
	} {
		c := open(t, 16*miB)
		for i := range 2 * each {
			ttl := time.Hour
			if expires(i) {
				ttl = time.Millisecond
			}
			require.NoError(t, c.SetWithTTL(keyOf(i), valueOf(i, 100), ttl))
		}
		time.Sleep(2 * time.Millisecond)
		fill(t, c, 2*each, 3*each, 100)
		assert.Zero(t, c.Stats().Evictions, name)
		assert.Equal(t, 2*each, present(t, c, 0, 3*each, 100), name)
		validate(t, c)
	}
}

func TestEntriesThatAreReadSurviveAScan(t *testing.T) {
	c := open(t, 16*miB)
	const hot = 40_000 // a third of the cache, in one run
	fill(t, c, 0, hot, 100)
	present(t, c, 0, hot, 100)
	present(t, c, 0, hot, 100)
	fill(t, c, hot, 12*hot, 100)
	assert.Greater(t, present(t, c, 0, hot, 100), hot*99/100)
}

func TestAKeyThatComesBackSoonSkipsProbation(t *testing.T) {
	c := open(t, 4*miB)
	const from, to = 40_000, 42_000 // after the cache has filled
	fill(t, c, 0, to+4000, 100)
	require.Less(t, present(t, c, from, to, 100), 20) // a few are mistaken for ghosts
	fill(t, c, from, to, 100)
	fill(t, c, 100_000, 200_000, 100)
	assert.Greater(t, present(t, c, from, to, 100), 1900)
}

func TestTheIndexShrinksWhenValuesGrow(t *testing.T) {
	c := open(t, 16*miB)
	fill(t, c, 0, 400_000, 40)
	fill(t, c, 400_000, 410_000, 5000)
	assert.Greater(t, c.Stats().InUse, 16*miB*93/100)
	validate(t, c)
}

func TestResizeKeepsWhatFits(t *testing.T) {
	for _, size := range []int{10, 9000, 100_000} {
		c := open(t, 2*miB)
		n := 450_000 / (size + 30)
		fill(t, c, 0, n, size)
		for _, maxBytes := range []offheap.Size{400 * miB, 3 * miB, 64 * miB, 40 * miB, miB} {
			require.NoError(t, c.Resize(maxBytes))
			require.Equal(t, n, present(t, c, 0, n, size), "%d B in %v", size, maxBytes)
			validate(t, c)
		}
	}
}

func TestShrinkingEvictsTheUnreadFirst(t *testing.T) {
	for _, size := range []int{20, 9000} {
		c := open(t, 32*miB)
		n := 28 << 20 / (size + 32)
		fill(t, c, 0, n, size)
		for _, maxBytes := range []offheap.Size{20 * miB, 10 * miB, 4 * miB} {
			present(t, c, n/2, n/2+n/20, size)
			present(t, c, n/2, n/2+n/20, size)
			require.NoError(t, c.Resize(maxBytes))
			assert.LessOrEqual(t, c.Stats().Held, maxBytes)
			assert.Greater(t, c.Stats().InUse, maxBytes/2)
			validate(t, c)
		}
		assert.Greater(t, present(t, c, n/2, n/2+n/20, size), n/20*9/10, size)
	}
}

func TestTheCapIsTrueAndMemoryReturns(t *testing.T) {
	if !Measuring(t) {
		return
	}
	key, value := keyOf(0), make([]byte, 100)
	flood := func(c *Cache) {
		for i := range 2_000_000 {
			key[8], key[9], key[10] = byte(i), byte(i>>8), byte(i>>16)
			if err := c.Set(key, value); err != nil {
				t.Fatal(err)
			}
		}
	}
	before := Memory(t).Resident
	c := open(t, 128*miB)
	flood(c)
	peak := float64(Memory(t).PeakResident - before)
	assert.Less(t, peak/float64(128*miB), 1.02)
	assert.Greater(t, float64(116*c.Len())/peak, 0.85)

	require.NoError(t, c.Resize(32*miB))
	assert.Less(t, Memory(t).Resident-before, int64(35*miB))
	c.Clear()
	assert.Zero(t, c.Len())
	assert.Less(t, Memory(t).Resident-before, int64(3*miB))
	flood(c)
	validate(t, c)
	before = Memory(t).Resident
	require.NoError(t, c.Close())
	assert.Greater(t, before-Memory(t).Resident, int64(30*miB))
}

func TestLargeEntriesThatAreReadOutliveSmallUnreadOnes(t *testing.T) {
	for _, size := range []int{150_000, 500_000, 2 << 20} {
		c, large := open(t, 16*miB), 4<<20/size
		fill(t, c, 0, large, size)
		for from := large; from < Scale(160_000); from += 1000 {
			require.Equal(t, large, present(t, c, 0, large, size), size)
			fill(t, c, from, from+1000, 1000)
		}
		validate(t, c)
	}
}

func TestExpiredEntriesAreFoundBehindRenewedOnes(t *testing.T) {
	const each = 14_000
	c := open(t, 32*miB)
	for _, round := range []struct {
		from int
		ttl  time.Duration
	}{{0, time.Millisecond}, {0, time.Hour}, {each, time.Millisecond}} {
		for i := round.from; i < round.from+each; i++ {
			require.NoError(t, c.SetWithTTL(keyOf(i), valueOf(i, 1000), round.ttl))
		}
	}
	time.Sleep(2 * time.Millisecond)
	fill(t, c, 2*each, 3*each, 1000)
	assert.Zero(t, c.Stats().Evictions)
}

func TestShrinkingEvictsNoMoreThanItMust(t *testing.T) {
	c := open(t, 4*miB)
	fill(t, c, 0, 23_000, 100)
	require.NoError(t, c.Resize(4*miB-1))
	assert.Equal(t, 23_000, c.Len())

	require.NoError(t, c.Resize(64*miB))
	fill(t, c, -2, -1, 8<<20)
	require.NoError(t, c.Resize(5*miB))
	assert.Equal(t, 23_000, present(t, c, 0, 23_000, 100))
	validate(t, c)
}

// A cache this large writes such values past the processor's caches.
func TestLongValuesThatEvictComeBackWhole(t *testing.T) {
	const maxBytes = 128 << 20
	for _, size := range []int{12<<10 + 1, 100_003} {
		c, fit := open(t, maxBytes), maxBytes/size
		fill(t, c, 0, fit*5/4, size)
		assert.Equal(t, fit/32, present(t, c, fit*5/4-fit/32, fit*5/4, size), "the most recent stay")
		assert.Equal(t, c.Len(), present(t, c, 0, fit*5/4, size))
		assert.Greater(t, c.Stats().Evictions, int64(fit/4))
	}
}
