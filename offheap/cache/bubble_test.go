//go:build go1.25

package cache

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

// inBubbles runs a test with a cache that was made in its bubble, and with one that was made outside.
func inBubbles(t *testing.T, maxBytes offheap.Size, test func(*testing.T, *Cache)) {
	synctest.Test(t, func(t *testing.T) { test(t, open(t, maxBytes)) })
	c := open(t, maxBytes)
	synctest.Test(t, func(t *testing.T) { test(t, c) })
	fill(t, c, 0, 100, 1000)
	validate(t, c)
}

func TestTTLsFollowABubblesClock(t *testing.T) {
	inBubbles(t, miB, func(t *testing.T, c *Cache) {
		require.NoError(t, c.SetWithTTL(keyOf(1), nil, math.MaxInt64))
		for range 3 { // the decades take the bubble's clock past the real one
			require.NoError(t, c.SetWithTTL(keyOf(0), nil, time.Minute))
			time.Sleep(59 * time.Second)
			assert.Equal(t, 2, present(t, c, 0, 2, 0))
			time.Sleep(2 * time.Second)
			assert.Zero(t, present(t, c, 0, 1, 0))
			time.Sleep(60 * 365 * 24 * time.Hour)
		}
	})
}

func TestSweepsEvictionAndResizeWorkInABubble(t *testing.T) {
	const each = 1500
	inBubbles(t, 4*miB, func(t *testing.T, c *Cache) {
		for i := range 2 * each {
			require.NoError(t, c.SetWithTTL(keyOf(i), valueOf(i, 1000), []time.Duration{time.Hour, time.Minute}[i%2]))
		}
		time.Sleep(time.Minute)
		fill(t, c, 2*each, 3*each, 1000)
		assert.Zero(t, c.Stats().Evictions)
		assert.Equal(t, 2*each, present(t, c, 0, 3*each, 1000))

		fill(t, c, 3*each, 6*each, 1000)
		assert.Positive(t, c.Stats().Evictions)
		require.NoError(t, c.Resize(miB))
		c.Trim()
		validate(t, c)
	})
}

func TestARunOfRewritesMayAddShortenOrRemoveTTLs(t *testing.T) {
	const each, long, short = 1500, time.Hour, time.Minute
	for _, ttls := range [][2]time.Duration{{0, short}, {long, short}, {short, long}, {short, 0}} {
		synctest.Test(t, func(t *testing.T) {
			c := open(t, 3*miB)
			set := func(i int, ttl time.Duration) {
				require.NoError(t, c.set(keyOf(i), valueOf(i, 1000), ttl))
			}
			for i := range each {
				set(i, ttls[0])
			}
			for i := range each {
				set(i, ttls[0]) // which sends the next down the fast path
				set(i, ttls[1])
			}
			time.Sleep(short)
			if ttls[1] != short {
				assert.Equal(t, each, present(t, c, 0, each, 1000), ttls)
				return
			}
			fill(t, c, each, each+2700, 1000)
			assert.Zero(t, c.Stats().Evictions, ttls)
			assert.Zero(t, present(t, c, 0, each, 1000), ttls)
		})
	}
}
