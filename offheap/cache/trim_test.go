package cache

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// thin fills a cache, and then deletes all but every twentieth entry, or lets them expire.
func thin(t *testing.T, c *Cache, size int, expiring bool) (keys int) {
	keys = int(c.Stats().Limit) / (size + 16)
	for i := range keys {
		Must(0, c.SetWithTTL(keyOf(i), valueOf(i, size), time.Hour))
	}
	require.Greater(t, c.Stats().Held, c.Stats().Limit*9/10)
	for i := range keys {
		switch {
		case i%20 == 19:
		case expiring:
			c.entries.Touch(keyOf(i), -1)
		default:
			c.Delete(keyOf(i))
		}
	}
	return keys
}

func TestTrimLeavesLittleMoreThanWhatIsLive(t *testing.T) {
	for i, size := range []int{300, 400, 5000, 6000, 40_000, 50_000, 300_000} {
		c := open(t, 24*miB)
		keys := thin(t, c, size, i%2 == 0)
		live := 0
		for range c.All() {
			live++
		}
		before := c.Stats()
		c.Trim()
		s := c.Stats()
		assert.LessOrEqual(t, s.Held, s.InUse*5/4+2*miB+miB/2, "values of %d: %v", size, s)
		assert.Equal(t, []int64{int64(live), before.Evictions, before.Sets}, []int64{s.Entries, s.Evictions, s.Sets})
		assert.Equal(t, live, present(t, c, 0, keys, size))
		validate(t, c)

		for i := range keys {
			c.Delete(keyOf(i))
		}
		c.Trim()
		assert.Zero(t, c.Stats().Held)
		fill(t, c, 0, 400, 70_000)
		assert.Greater(t, c.Stats().InUse, 22*miB, "MaxBytes stays")
		validate(t, c)
		require.NoError(t, c.Close())
	}
}

func TestTrimLowersResidentMemory(t *testing.T) {
	if !Measuring(t) {
		return
	}
	c := open(t, 128*miB)
	thin(t, c, 2000, true)
	before := Memory(t).Resident
	c.Trim()
	assert.Greater(t, offheap.Size(before-Memory(t).Resident), 110*miB)
}

func TestTrimBesideOtherCallsLosesNothing(t *testing.T) {
	c := open(t, 64*miB)
	sizeOf := func(i int) int { return []int{10, 300, 3000, 70_000}[i%4] }
	stop := Repeat(func(int) { c.Trim() })
	Parallel(3, func(worker int) {
		for round := range Scale(16) {
			from := (round*3 + worker) * 200
			for i := from; i < from+200; i++ {
				assert.NoError(t, c.Set(keyOf(i), valueOf(i, sizeOf(i))))
			}
			for i := from; i < from+200; i++ {
				assert.Equal(t, 1, present(t, c, i, i+1, sizeOf(i)))
				assert.True(t, i%21 == 0 || c.Delete(keyOf(i)))
			}
		}
	})
	stop()
	for i := 0; i < Scale(16)*600; i += 21 {
		assert.Equal(t, 1, present(t, c, i, i+1, sizeOf(i)))
	}
	assert.Zero(t, c.Stats().Evictions)
	validate(t, c)
}

func TestTrimOfAFullCacheEvictsNothing(t *testing.T) {
	c := open(t, 8*miB)
	fill(t, c, 0, 10_000, 1000)
	before := c.Stats()
	c.Trim()
	assert.Equal(t, before.Entries, int64(present(t, c, 0, 10_000, 1000)))
	validate(t, c)
}
