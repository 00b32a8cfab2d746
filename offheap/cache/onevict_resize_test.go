package cache

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestAResizeOrATrimCopiesLittleAtATime(t *testing.T) {
	const maxBytes = 64 * miB
	for name, test := range map[string]struct {
		size   int
		remove func(*Cache)
	}{
		"Resize":                {2000, func(c *Cache) { Must(0, c.Resize(20*miB)) }},
		"Resize to few shards":  {2000, func(c *Cache) { Must(0, c.Resize(miB)) }},
		"Resize of long values": {200_000, func(c *Cache) { Must(0, c.Resize(miB)) }},
		"Trim": {2000, func(c *Cache) {
			for i := range c.Len() {
				expire(t, c, keyOf(i))
			}
			c.Trim()
			assert.Zero(t, c.Len())
		}},
	} {
		c, n := open(t, maxBytes), int(maxBytes)*9/10/test.size
		for i, value := 0, make([]byte, test.size); i < n; i++ {
			Must(0, c.SetWithTTL(keyOf(i), value, math.MaxInt64/2))
		}
		told, untold := 0, 0
		c.OnEvict(func(_, _ []byte, _ bool) {
			if told%16 == 0 {
				untold = max(untold, n-c.Len()-told)
			}
			told++
		})
		test.remove(c)
		assert.Equal(t, n-c.Len(), told, name)
		assert.Greater(t, told, n/2, name)
		assert.Less(t, offheap.Size(untold*test.size), 5*miB, name)
		assert.LessOrEqual(t, c.Stats().Held, c.Stats().Limit, name)
		assert.False(t, test.size > int(c.Stats().Limit/8) && c.Len() > 0, name)
		validate(t, c)
		c.Close()
	}
}

func TestAFunctionThatWritesDoesNotTakeOverAShrink(t *testing.T) {
	c, value := open(t, 64*miB), make([]byte, 1000)
	fill(t, c, 0, 70_000, len(value))
	told, depth, deepest := 0, 0, 0
	c.OnEvict(func(_, _ []byte, _ bool) {
		if told++; told%10 < 6 {
			depth++
			deepest = max(deepest, depth)
			Must(0, c.Set(keyOf(-told), value))
			depth--
		}
	})
	require.NoError(t, c.Resize(16*miB))
	assert.Less(t, deepest, 100)
	assert.LessOrEqual(t, c.Stats().Held, 16*miB)
}

func TestAResizeThatEndsDuringAShrinkHasTheLastWord(t *testing.T) {
	for _, last := range []offheap.Size{2 * miB, 16 * miB, 32 * miB, 64 * miB} {
		c, first := open(t, 32*miB), true
		fill(t, c, 0, 3000, 10_000)
		c.OnEvict(func(_, _ []byte, _ bool) {
			if first {
				first = false
				Must(0, c.Resize(last))
			}
		})
		require.NoError(t, c.Resize(8*miB))
		fill(t, c, 3000, 3000+int(last/8000), 10_000)
		assert.Equal(t, last, c.Stats().Limit)
		assert.InDelta(t, 0.95, float64(c.Stats().InUse)/float64(last), 0.05, last)
		validate(t, c)
		c.Close()
	}
}

func TestNoValueThatIsTooLongOutlastsAShrinkInSteps(t *testing.T) {
	c, told := open(t, 64*miB), 0
	c.OnEvict(func(_, _ []byte, _ bool) {
		if told++; told%4 == 0 {
			c.Trim() // which moves the last extents' entries to the first
		}
	})
	for range 2 {
		require.NoError(t, c.Resize(64*miB))
		fill(t, c, 0, 50, 1100<<10)
		require.NoError(t, c.Resize(8*miB))
		assert.Zero(t, c.Len())
	}
	assert.Equal(t, 100, told)
}
