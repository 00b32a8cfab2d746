package cache

import (
	"context"
	"errors"
	"io/fs"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/evict"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

var errSource = errors.New("the source is down")

func gives(value string, ttl time.Duration, err error) evict.Loader {
	return func(context.Context) ([]byte, time.Duration, error) { return []byte(value), ttl, err }
}

// loaded is what GetOrLoad appends to ">", and then any error.
func loaded(ctx context.Context, c *Cache, key []byte, load evict.Loader) string {
	value, err := c.GetOrLoad(ctx, []byte(">"), key, load)
	if err != nil {
		return string(value) + err.Error()
	}
	return string(value)
}

// A waitingContext counts the callers that have joined a flight, for only they ask for Done.
type waitingContext struct {
	context.Context
	waiters atomic.Int64
}

func (c *waitingContext) Done() <-chan struct{} {
	c.waiters.Add(1)
	return c.Context.Done()
}

// joiners starts n calls, and returns when all wait for the key's flight.
func joiners(ctx context.Context, t *testing.T, c *Cache, n int, load evict.Loader) <-chan string {
	waiting, results := &waitingContext{Context: ctx}, make(chan string, n)
	for range n {
		go func() { results <- loaded(waiting, c, keyOf(0), load) }()
	}
	Await(t, func() bool { return waiting.waiters.Load() >= int64(n) })
	return results
}

func TestGetOrLoadStoresWithItsTTL(t *testing.T) {
	c, start, ctx := open(t, miB), time.Now(), t.Context()
	assert.Equal(t, ">the source is down", loaded(ctx, c, keyOf(0), gives("half", 0, errSource)))
	assert.Equal(t, ">expired", loaded(ctx, c, keyOf(0), gives("expired", -1, nil)))
	assert.Len(t, loaded(ctx, c, keyOf(0), gives(string(make([]byte, miB)), 0, nil)), 1+1<<20)
	assert.Equal(t, ">a", loaded(ctx, c, keyOf(0), gives("a", time.Hour, nil)))
	assert.Equal(t, ">a", loaded(ctx, c, keyOf(0), nil))
	expiresIn(t, c, keyOf(0), start, time.Hour)
	assert.Equal(t, ">", loaded(ctx, c, keyOf(1), gives("", 0, nil)))
	assert.Equal(t, ">", loaded(ctx, c, keyOf(1), nil))
	s := c.Stats()
	assert.Equal(t, []int64{2, 5, 2}, []int64{s.Hits, s.Misses, s.Sets})

	ended, cancel := context.WithCancel(ctx)
	cancel()
	assert.Equal(t, ">a", loaded(ended, c, keyOf(0), nil))
	assert.Equal(t, ">context canceled", loaded(ended, c, keyOf(2), nil))
	validate(t, c)
}

func TestAThousandCallersShareOneLoad(t *testing.T) {
	for want, err := range map[string]error{">value": nil, ">the source is down": errSource} {
		c, value := open(t, miB), []byte("value")
		var results <-chan string
		_, got := c.GetOrLoad(t.Context(), nil, keyOf(0), func(context.Context) ([]byte, time.Duration, error) {
			results = joiners(t.Context(), t, c, Scale(1000), gives("a second load", 0, nil))
			return value, -1, err // not stored, so that it can only be shared
		})
		require.Equal(t, err, got)
		clear(value)
		for range cap(results) {
			require.Equal(t, want, <-results)
		}
	}
}

func TestCallersThatArriveAsALoadEndsCauseNoOther(t *testing.T) {
	c, keys := open(t, 8*miB), Scale(10_000)
	var loads atomic.Int64
	Parallel(8, func(int) {
		for i := range keys {
			value, _ := c.GetOrLoad(t.Context(), nil, keyOf(i), func(context.Context) ([]byte, time.Duration, error) {
				if loads.Add(1)%2 == 0 {
					runtime.Gosched()
				}
				return valueOf(i, 20), 0, nil
			})
			assert.Equal(t, valueOf(i, 20), value)
		}
	})
	assert.EqualValues(t, keys, loads.Load())
	value, _, err := c.miss(t.Context(), nil, keyOf(0), nil)
	assert.Equal(t, valueOf(0, 20), Must(value, err), "a caller that missed long ago")
	validate(t, c)
}

// A lateContext has passed its deadline, but its timer has yet to fire.
type lateContext struct{ context.Context }

func (lateContext) Deadline() (time.Time, bool) { return time.Now(), true }

func TestAWaiterTakesTheTurnOfALoadThatItsCallerLost(t *testing.T) {
	cancellable, cancel := context.WithCancel(t.Context())
	defer cancel()
	for name, test := range map[string]struct {
		ctx      context.Context
		end      func()
		panicked any
	}{
		"cancelled": {cancellable, cancel, nil},
		"timed out": {lateContext{t.Context()}, func() {}, nil},
		"panicked":  {t.Context(), func() { panic("oh") }, "oh"},
		"exited":    {t.Context(), runtime.Goexit, nil},
	} {
		c := open(t, miB)
		var results <-chan string
		var loads atomic.Int64
		Parallel(1, func(int) {
			defer func() { assert.Equal(t, test.panicked, recover(), name) }()
			assert.Equal(t, ">the source is down", loaded(test.ctx, c, keyOf(0), func(context.Context) ([]byte, time.Duration, error) {
				results = joiners(t.Context(), t, c, 10, func(context.Context) ([]byte, time.Duration, error) {
					return []byte{'0' + byte(loads.Add(1))}, 0, nil
				})
				test.end()
				return nil, 0, errSource
			}))
		})
		for range 10 {
			assert.Equal(t, ">1", <-results, name)
		}
		validate(t, c)
	}
}

func TestAWaitersCancellationFailsNoOther(t *testing.T) {
	c := open(t, miB)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var patient <-chan string
	assert.Equal(t, ">a", loaded(t.Context(), c, keyOf(0), func(context.Context) ([]byte, time.Duration, error) {
		patient = joiners(t.Context(), t, c, 1, nil)
		hasty := joiners(ctx, t, c, 1, nil)
		cancel()
		assert.Equal(t, ">context canceled", <-hasty)
		return []byte("a"), 0, nil
	}))
	assert.Equal(t, ">a", <-patient)
}

func TestAWriteDuringALoadWins(t *testing.T) {
	key := keyOf(0)
	for name, write := range map[string]func(*Cache){
		"Delete":          func(c *Cache) { c.Delete(key) },
		"Clear":           (*Cache).Clear,
		"refused Set":     func(c *Cache) { _ = c.Set(key, make([]byte, miB)) },
		"removing Update": func(c *Cache) { _ = c.Update(key, put(Entry{Expires: time.Now()})) },
		"Set":             func(c *Cache) { _ = c.Set(key, []byte("written")) },
		"Update":          func(c *Cache) { _ = c.Update(key, put(Entry{Value: []byte("written")})) },
		"after a Resize":  func(c *Cache) { _ = c.Resize(64 * miB); c.Delete(key) },
	} {
		c, want := open(t, miB), "written"
		var early, late <-chan string
		assert.Equal(t, ">stale", loaded(t.Context(), c, key, func(context.Context) ([]byte, time.Duration, error) {
			early = joiners(t.Context(), t, c, 1, nil)
			if write(c); !c.Has(key) {
				late, want = joiners(t.Context(), t, c, 1, gives("fresh", -1, nil)), "missing"
			}
			return []byte("stale"), 0, nil
		}))
		assert.Equal(t, ">stale", <-early, name)
		if late != nil {
			assert.Equal(t, ">fresh", <-late, name)
		}
		assert.Equal(t, want, text(c, key), name)
		validate(t, c)
	}
}

func TestNoCallGetsWhatWasLoadedBeforeTheLastDelete(t *testing.T) {
	c := open(t, miB)
	var source, invalidated, loading atomic.Int64
	stop := Repeat(func(int) {
		version := source.Add(1)
		c.Delete(keyOf(0))
		invalidated.Store(version)
		runtime.Gosched()
	})
	defer stop()
	versions := Must(NewTyped[[16]byte, int64](c, nil))
	Parallel(4, func(int) {
		for range Scale(5000) {
			least := invalidated.Load()
			version := Must(versions.GetOrLoad(t.Context(), [16]byte(keyOf(0)), func(context.Context) (int64, time.Duration, error) {
				assert.EqualValues(t, 1, loading.Add(1))
				defer loading.Add(-1)
				defer runtime.Gosched()
				return source.Load(), 0, nil
			}))
			assert.GreaterOrEqual(t, version, least)
			runtime.Gosched()
		}
	})
}

func TestALoadMayLoadOtherKeysAndReuseItsCallersBuffer(t *testing.T) {
	c, buffer := open(t, miB), make([]byte, 0, 100)
	c.entries.Hasher().Mask = 0 // nor does a shared hash make them wait
	goroutines := runtime.NumGoroutine()
	var get func(i int) []byte
	get = func(i int) []byte {
		return Must(c.GetOrLoad(t.Context(), buffer, append(buffer, keyOf(i)...), func(context.Context) ([]byte, time.Duration, error) {
			assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
			if i == 0 {
				return []byte("a"), 0, nil
			}
			return append(get(i-1), 'b'), 0, nil
		}))
	}
	assert.Equal(t, "abbb", string(get(3)))
	validate(t, c)

	c = open(t, miB)
	assert.Equal(t, "abbb", string(get(3)))
	assert.Equal(t, []string{"a", "abb"}, []string{text(c, keyOf(0)), text(c, keyOf(2))})
}

func TestAClosedCacheLoadsNothing(t *testing.T) {
	c := open(t, miB)
	assert.Equal(t, ">a", loaded(t.Context(), c, nil, func(context.Context) ([]byte, time.Duration, error) { return []byte("a"), 0, c.Close() }))
	for _, c := range []*Cache{c, {}} {
		require.ErrorIs(t, Err(c.GetOrLoad(t.Context(), nil, nil, nil)), offheap.ErrClosed)
	}
}

func TestALoadsErrorComesBackUntouched(t *testing.T) {
	var nilPointer *fs.PathError // whose Unwrap panics
	for _, want := range []error{nilPointer, offheap.ErrClosed} {
		_, err := open(t, miB).GetOrLoad(t.Context(), nil, keyOf(0), func(context.Context) ([]byte, time.Duration, error) {
			return nil, 0, want
		})
		assert.Same(t, want, err)
	}
}

func TestAGetOrLoadHitStaysOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	c, ctx, name := open(t, miB), t.Context(), "key"
	require.NoError(t, c.Set([]byte(name), []byte("value")))
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		var dst [8]byte
		Must(c.GetOrLoad(ctx, dst[:0], []byte(name), func(context.Context) ([]byte, time.Duration, error) { return []byte(name), 0, errSource }))
	}))
}
