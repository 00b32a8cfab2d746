package cache

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestWhatWasWrittenIsWhatIsLeftPlusWhatWasToldOf(t *testing.T) {
	const counters, workers, loads, perLoad, size = 20_000, 4, 6, 3000, 300
	c, steps := open(t, 2*miB), Scale(40_000)
	balance := make([]atomic.Int64, counters+loads*perLoad) // of each key: written, less what has come out
	count := func(value []byte) int64 { return int64(binary.LittleEndian.Uint64(value)) }
	add := func(id int, n int64, ttl time.Duration) {
		balance[id].Add(n)
		assert.NoError(t, c.Update(keyOf(id), func(e Entry, found bool) (Entry, bool) {
			if !found {
				e.Value = make([]byte, size)
			}
			if ttl > 0 {
				e.Expires = time.Now().Add(ttl)
			}
			binary.LittleEndian.PutUint64(e.Value, uint64(count(e.Value)+n))
			e.Value = append(e.Value, make([]byte, 8)...)[:size+count(e.Value)%2*8] // so that some rewrites move
			return e, true
		}))
	}
	var told [2]atomic.Int64
	c.OnEvict(func(key, value []byte, expired bool) {
		id := numberOf(key)
		balance[id].Add(-count(value))
		if told[map[bool]int{true: 1}[expired]].Add(1)%8 == 0 && id > 0 && id < counters {
			add(id/2, 1, 0)
		}
	})
	files := make(chan []byte, loads)
	for i := range loads {
		from, one := open(t, 2*miB), binary.LittleEndian.AppendUint64(nil, 1)
		for id := counters + i*perLoad; id < counters+(i+1)*perLoad; id++ {
			require.NoError(t, from.Set(keyOf(id), append(one, make([]byte, size)...)))
		}
		files <- snapshotOf(t, from)
	}

	var restored atomic.Int64
	Finishes(func() {
		Parallel(workers, func(worker int) {
			random := rand.New(rand.NewPCG(*seed, uint64(worker)))
			for step := range steps {
				id, ttl := random.IntN(1+random.IntN(counters)), time.Duration(1+random.IntN(1<<random.IntN(26)))
				switch op := random.IntN(10_000); {
				case worker < 2 && step%(steps/(loads/2)+1) == 0:
					restored.Add(int64(Must(c.Load(t.Context(), bytes.NewReader(<-files), label))))
				case op < 6:
					assert.NoError(t, c.Resize([]offheap.Size{1, 2, 5, 16}[random.IntN(4)]*miB))
				case op < 9:
					c.Trim()
				case op < 200:
					assert.ErrorIs(t, c.SetWithTTL(keyOf(id), nil, 0), offheap.ErrInvalid)
				case op < 700:
					c.Touch(keyOf(id), ttl)
				case op < 2000:
					c.Get(nil, keyOf(id))
				case op < 4000:
					add(id, 1, ttl)
				default:
					add(id, 1, 0)
				}
			}
		})
	})
	validate(t, c)
	for c.Len() > 0 { // the function writes, too
		for key := range c.All() {
			var n int64
			require.NoError(t, c.Update(key, func(e Entry, found bool) (Entry, bool) {
				if n = 0; found {
					n = count(e.Value)
				}
				return Entry{Expires: time.Unix(1, 0)}, true
			}))
			balance[numberOf(key)].Add(-n)
		}
		c.Trim()
	}
	for id := range balance {
		if n := balance[id].Load(); id >= counters && n == -1 { // a Load says only how many it has stored
			restored.Add(-1)
		} else {
			require.Zero(t, n, "key %d", id)
		}
	}
	assert.Zero(t, restored.Load())
	assert.Positive(t, c.Stats().Evictions)
	assert.Positive(t, told[1].Load())
	assert.Equal(t, c.Stats().Expirations, told[1].Load())
}

func TestAFunctionMayDoAnything(t *testing.T) {
	const maxBytes, size, n = 6 * miB, 4000, 1400
	source := open(t, maxBytes)
	fill(t, source, n, 2*n, size)
	file, long := snapshotOf(t, source), make([]byte, maxBytes/8)
	closedOrNil := func(err error) {
		if !errors.Is(err, offheap.ErrClosed) {
			assert.NoError(t, err)
		}
	}
	type call struct {
		remove func(*Cache) bool // removes many entries, and reports whether it succeeded
		worked func(*Cache) bool // says whether it has finished; nil if a panic may stop it
	}
	calls := map[string]call{
		"Set":    {func(c *Cache) bool { return c.Set(keyOf(-1), long) == nil }, func(c *Cache) bool { return c.Has(keyOf(-1)) }},
		"Update": {func(c *Cache) bool { return c.Update(keyOf(-1), put(Entry{Value: long})) == nil }, func(c *Cache) bool { return c.Has(keyOf(-1)) }},
		"GetOrLoad": {func(c *Cache) bool {
			return Err(c.GetOrLoad(t.Context(), nil, keyOf(-1), gives(string(long), 0, nil))) == nil
		}, func(c *Cache) bool { return c.Has(keyOf(-1)) }},
		"Resize": {func(c *Cache) bool { return c.Resize(miB) == nil }, func(c *Cache) bool { return c.Stats().Limit == miB && c.Stats().Held <= miB }},
		"Load":   {func(c *Cache) bool { return Err(c.Load(t.Context(), bytes.NewReader(file), label)) == nil }, nil},
		"Trim": {func(c *Cache) bool {
			for i := range n {
				c.entries.Touch(keyOf(i), -1)
			}
			c.Trim()
			return true
		}, func(c *Cache) bool { return c.Len() == 0 }},
		"Update of an expired key": {func(c *Cache) bool {
			c.entries.Touch(keyOf(0), -1)
			return c.Update(keyOf(0), put(Entry{Value: long})) == nil
		}, func(c *Cache) bool { return c.Has(keyOf(0)) }},
	}
	once := func(f func(*Cache)) func(*Cache, int) {
		return func(c *Cache, nth int) {
			if nth == 3 {
				f(c)
			}
		}
	}
	for deed, do := range map[string]func(c *Cache, nth int){
		"panic":  func(_ *Cache, nth int) { panic(nth) },
		"Goexit": func(*Cache, int) { runtime.Goexit() },
		"Close":  once(func(c *Cache) { c.Close() }),
		"Clear":  once((*Cache).Clear),
		"Trim":   once((*Cache).Trim),
		"grow":   once(func(c *Cache) { closedOrNil(c.Resize(64 * miB)) }),
		"shrink": once(func(c *Cache) { closedOrNil(c.Resize(2 * miB)) }),
		"wait":   once(func(c *Cache) { Finishes(func() { closedOrNil(c.Resize(maxBytes)) }) }),
		"write": func(c *Cache, nth int) {
			if nth < 2*n {
				closedOrNil(c.Set(keyOf(2*n+nth), long[:size/2]))
			}
		},
		"load": once(func(c *Cache) {
			c.Delete(keyOf(-1))
			closedOrNil(Err(c.GetOrLoad(context.Background(), nil, keyOf(-1), gives("", 0, nil))))
		}),
	} {
		for name, call := range calls {
			t.Run(deed+" in "+name, func(t *testing.T) {
				c, told, second := open(t, maxBytes), map[[2]int]bool{}, 0
				for i := range n {
					Must(0, c.SetWithTTL(keyOf(i), long[:size], time.Hour))
				}
				c.OnEvict(func(key, value []byte, _ bool) {
					entry := [2]int{numberOf(key), len(value)}
					assert.False(t, told[entry])
					told[entry] = true
					do(c, len(told))
				})
				c.OnEvict(func(_, _ []byte, _ bool) { second++ })
				var panicked any
				succeeded := false
				Finishes(func() {
					defer func() { panicked = recover() }()
					succeeded = call.remove(c)
				})
				switch deed {
				case "panic":
					assert.True(t, panicked == 1 || name == "Load" && panicked != nil, "the first goes on, of one goroutine")
					fallthrough
				case "Goexit":
					assert.True(t, call.worked == nil || call.worked(c))
				default:
					assert.Nil(t, panicked)
					assert.True(t, succeeded || deed == "Close")
				}
				s := c.Stats()
				assert.Greater(t, len(told), 3)
				assert.EqualValues(t, s.Evictions+s.Expirations, len(told))
				assert.Equal(t, len(told), second)
				if deed != "Close" {
					assert.LessOrEqual(t, s.Held, s.Limit)
					validate(t, c)
				}
			})
		}
	}
}
