package cache

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// expire ends an entry at once, and leaves it where it is.
func expire(t *testing.T, c *Cache, key []byte) {
	t.Helper()
	require.True(t, c.entries.Touch(key, -1))
}

// expiresIn checks a deadline that was set to ttl at some time since a moment.
func expiresIn(t *testing.T, c *Cache, key []byte, since time.Time, ttl time.Duration) {
	t.Helper()
	e, ok := c.Peek(nil, key)
	require.True(t, ok)
	assert.WithinRange(t, e.Expires, since.Add(ttl), time.Now().Add(ttl))
}

func TestPeekGivesTheValueAndItsDeadline(t *testing.T) {
	c, start := open(t, miB), time.Now()
	require.NoError(t, c.Set(keyOf(0), []byte("for ever")))
	require.NoError(t, c.SetWithTTL(keyOf(1), nil, time.Hour))
	require.NoError(t, c.SetWithTTL(keyOf(2), []byte("gone"), time.Hour))
	expire(t, c, keyOf(2))
	expiresIn(t, c, keyOf(1), start, time.Hour)
	assert.True(t, c.Has(keyOf(1)))
	for i, want := range map[int]string{0: ">for ever", 2: ">", 3: ">"} {
		e, ok := c.Peek([]byte(">"), keyOf(i))
		assert.Equal(t, Entry{Value: []byte(want)}, e)
		assert.Equal(t, i == 0, ok)
		assert.Equal(t, i == 0, c.Has(keyOf(i)))
	}
}

func TestHasAndPeekCountAsNothing(t *testing.T) {
	c := open(t, miB)
	fill(t, c, 0, 2, 100)
	for range 3 {
		for _, key := range [][]byte{keyOf(0), keyOf(9)} {
			c.Has(key)
			c.Peek(nil, key)
		}
	}
	assert.Zero(t, c.Stats().Hits+c.Stats().Misses)
	c.Get(nil, keyOf(1))
	assert.Equal(t, map[string]bool{string(keyOf(0)): false, string(keyOf(1)): true}, wasRead(c))
}

// wasRead tells for each key whether the policy takes it as read.
func wasRead(c *Cache) map[string]bool {
	read := map[string]bool{}
	for d := range c.entries.All {
		read[string(d.Key)] = d.Reads > 0
	}
	return read
}

func TestHasAndPeekStayOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	c, key, dst := open(t, miB), keyOf(0), make([]byte, 0, 50_000)
	require.NoError(t, c.SetWithTTL(key, valueOf(0, 50_000), time.Hour))
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		if _, ok := c.Peek(dst, key); !ok || !c.Has(key) {
			t.Fail()
		}
	}))
}
