package cache

import (
	"encoding/binary"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func increment(old Entry, found bool) (Entry, bool) {
	if !found {
		old.Value = make([]byte, 8)
	}
	binary.LittleEndian.PutUint64(old.Value, binary.LittleEndian.Uint64(old.Value)+1)
	return old, true
}

func put(e Entry) func(Entry, bool) (Entry, bool) {
	return func(Entry, bool) (Entry, bool) { return e, true }
}

// text is a key's value, or "missing".
func text(c *Cache, key []byte) string {
	if e, ok := c.Peek(nil, key); ok {
		return string(e.Value)
	}
	return "missing"
}

func TestCountersLoseNoStepAndKeepTheirDeadline(t *testing.T) {
	c, steps := open(t, 8*miB), Scale(2000)
	require.NoError(t, c.SetWithTTL(keyOf(0), make([]byte, 8), time.Hour))
	before, _ := c.Peek(nil, keyOf(0))
	stop := Repeat(func(i int) { // the shards are replaced under the watches
		assert.NoError(t, c.Resize(8*miB<<(i%2*3)))
		c.Trim()
	})
	Parallel(8, func(int) {
		for i := range 2 * steps {
			assert.NoError(t, c.Update(keyOf(i%2), func(old Entry, found bool) (Entry, bool) {
				if i%499 == 0 {
					runtime.Gosched()
				}
				return increment(old, found)
			}))
		}
	})
	stop()
	for i, expires := range []time.Time{before.Expires, {}} {
		e, _ := c.Peek(nil, keyOf(i))
		assert.EqualValues(t, 8*steps, binary.LittleEndian.Uint64(e.Value))
		assert.Zero(t, e.Expires.Sub(expires))
	}
	s := c.Stats()
	assert.Equal(t, []int64{1 + 16*int64(steps), 0, 0}, []int64{s.Sets, s.Hits, s.Misses})
	validate(t, c)
}

func TestUpdateStoresDeclinesOrRemoves(t *testing.T) {
	c, key := open(t, miB), keyOf(0)
	deadline := time.Now().Add(time.Hour)
	for _, expires := range []time.Time{deadline, deadline.Round(0).UTC(), {}} {
		require.NoError(t, c.Update(key, put(Entry{[]byte("a"), expires})))
		require.NoError(t, c.Update(key, func(old Entry, found bool) (Entry, bool) {
			assert.True(t, found && old.Expires.Equal(expires), old.Expires)
			old.Value[0] = 'b'
			return old, false
		}))
		assert.Equal(t, "a", text(c, key))
	}
	require.NoError(t, c.Update(key, put(Entry{[]byte("far"), time.Now().AddDate(1000, 0, 0)})))
	assert.Equal(t, "far", text(c, key))
	for _, past := range []time.Time{time.Now(), time.Unix(0, 0), time.Time{}.Add(1)} {
		fill(t, c, 0, 1, 10)
		require.NoError(t, c.Update(key, put(Entry{Expires: past})))
		assert.Zero(t, c.Len())
	}

	fill(t, c, 0, 1, 10)
	expire(t, c, key)
	require.NoError(t, c.Update(key, func(old Entry, found bool) (Entry, bool) {
		assert.False(t, found)
		assert.Zero(t, old)
		return old, true
	}))
	assert.True(t, c.Has(key))
	require.ErrorIs(t, c.Update(key, put(Entry{Value: make([]byte, miB)})), offheap.ErrLimit)
	require.ErrorIs(t, c.Update(make([]byte, 1<<16), increment), offheap.ErrLimit)
	assert.Zero(t, c.Len(), "a refused write leaves nothing stale")
	validate(t, c)
}

func TestChangeMayCallTheCacheAndRunsAgainAfterAWrite(t *testing.T) {
	key := keyOf(0)
	for name, test := range map[string]struct {
		meddle func(*Cache)
		seen   []string
	}{
		"Set":    {func(c *Cache) { _ = c.Set(key, []byte("b")) }, []string{"a", "b"}},
		"Update": {func(c *Cache) { _ = c.Update(key, put(Entry{Value: []byte("b")})) }, []string{"a", "b"}},
		"Touch":  {func(c *Cache) { c.Touch(key, time.Hour) }, []string{"a", "a"}},
		"Delete": {func(c *Cache) { c.Delete(key) }, []string{"a", ""}},
		"Clear":  {(*Cache).Clear, []string{"a", ""}},
		"others": {func(c *Cache) { c.Get(nil, key); fill(t, c, 1, 3000, 1000); c.Trim() }, []string{"a"}},
	} {
		c := open(t, miB)
		require.NoError(t, c.Set(key, []byte("a")))
		var seen []string
		scratch := keyOf(0)
		require.NoError(t, c.Update(scratch, func(old Entry, _ bool) (Entry, bool) {
			if seen = append(seen, string(old.Value)); len(seen) == 1 {
				test.meddle(c)
				clear(scratch)
			}
			return Entry{Value: append(old.Value, '!')}, true
		}))
		assert.Equal(t, test.seen, seen, name)
		assert.Equal(t, seen[len(seen)-1]+"!", text(c, key), name)
		validate(t, c)
	}
}

func TestAnUpdateRemovesOnlyWhatItSaw(t *testing.T) {
	for _, removal := range []Entry{{Expires: time.Now()}, {Value: make([]byte, miB)}} {
		c := open(t, miB)
		require.NoError(t, c.Update(nil, func(_ Entry, found bool) (Entry, bool) {
			return removal, !found && c.Set(nil, []byte("newer")) == nil
		}))
		assert.Equal(t, "newer", text(c, nil))
	}
}

func TestUpdateCountsAsAReadAndSurvivesAPanicOrAClose(t *testing.T) {
	c := open(t, miB)
	fill(t, c, 0, 1, 8)
	assert.Panics(t, func() { _ = c.Update(keyOf(0), func(Entry, bool) (Entry, bool) { panic("oh") }) })
	assert.True(t, wasRead(c)[string(keyOf(0))])
	validate(t, c)
	require.ErrorIs(t, c.Update(keyOf(0), func(old Entry, _ bool) (Entry, bool) { return old, c.Close() == nil }), offheap.ErrClosed)
	for _, c := range []*Cache{c, {}} {
		require.ErrorIs(t, c.Update(nil, nil), offheap.ErrClosed)
		_, ok := c.Peek(nil, keyOf(0))
		assert.False(t, ok || c.Has(keyOf(0)) || c.Touch(keyOf(0), time.Hour))
		c.Trim()
	}
}

func TestUpdateStaysOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	c, key := open(t, miB), keyOf(0)
	assert.Zero(t, testing.AllocsPerRun(100, func() { Must(0, c.Update(key, increment)) }))
}

func TestTouchSetsANewTTLAndKeepsTheValue(t *testing.T) {
	c := open(t, 8*miB)
	for i, size := range []int{0, 100, 5000, 40_000, 1 << 20} {
		fill(t, c, i, i+1, size)
		for _, ttl := range []time.Duration{0, time.Hour, time.Minute, 0, 2 * time.Hour, math.MaxInt64} {
			start := time.Now()
			assert.True(t, c.Touch(keyOf(i), ttl))
			assert.False(t, c.Touch(keyOf(i), -1))
			if e, _ := c.Peek(nil, keyOf(i)); ttl == 0 || ttl == math.MaxInt64 {
				assert.Zero(t, e.Expires)
			} else {
				expiresIn(t, c, keyOf(i), start, ttl)
			}
			assert.Equal(t, 1, present(t, c, i, i+1, size))
		}
		expire(t, c, keyOf(i))
		assert.False(t, c.Touch(keyOf(i), time.Hour) || c.Has(keyOf(i)))
	}
	assert.EqualValues(t, 5, c.Stats().Sets)
	validate(t, c)
}

func TestTouchInAFullCacheBringsBackNoOlderValue(t *testing.T) {
	c := open(t, miB)
	fill(t, c, 1, 2000, 1000)
	stop := Repeat(func(i int) { c.Touch(keyOf(i%2*(i%2000)), time.Hour) })
	for version := range Scale(20_000) {
		want := valueOf(version, 100+version%900)
		require.NoError(t, c.Set(keyOf(0), want))
		if got, ok := c.Get(nil, keyOf(0)); ok {
			require.Equal(t, want, got)
		}
	}
	stop()
	assert.Greater(t, present(t, c, 1, 2000, 1000), 300)
	validate(t, c)
}
