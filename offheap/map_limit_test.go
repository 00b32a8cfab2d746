package offheap

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/keep"
	. "github.com/arena/arena/internal/testenv"
)

// A crowd is a map's keys, with the size of each value.
type crowd struct {
	*Map[int, string]
	random *rand.Rand
	keys   []int
	sizes  []int
}

func newCrowd(m *Map[int, string], seed int) *crowd {
	return &crowd{Map: m, random: rand.New(rand.NewPCG(uint64(seed), 0))}
}

func (c *crowd) add(size int) error {
	key := int(c.random.Int64())
	err := c.Set(key, textOf(key, size))
	if err == nil {
		c.keys, c.sizes = append(c.keys, key), append(c.sizes, size)
	}
	return err
}

// remove deletes the entry at an index, and returns its size.
func (c *crowd) remove(i int) int {
	if !c.Delete(c.keys[i]) {
		panic("an entry was lost")
	}
	last, size := len(c.keys)-1, c.sizes[i]
	c.keys[i], c.sizes[i] = c.keys[last], c.sizes[last]
	c.keys, c.sizes = c.keys[:last], c.sizes[:last]
	return size
}

func (c *crowd) resize(i, size int) error {
	err := c.Set(c.keys[i], textOf(c.keys[i], size))
	if err == nil {
		c.sizes[i] = size
	}
	return err
}

func (c *crowd) any() int { return c.random.IntN(len(c.keys)) }

// thinTo deletes at random until the entries take no more than so many bytes.
func (c *crowd) thinTo(inUse Size) {
	for over := c.Stats().InUse - inUse; over > 0 && len(c.keys) > 0; {
		over -= Size(c.remove(c.any()) + 11)
	}
}

func (c *crowd) verify(t *testing.T) {
	t.Helper()
	for i, key := range c.keys {
		if got, ok := c.Get(key); !ok || got != textOf(key, c.sizes[i]) {
			t.Fatalf("key %d is lost, or has a wrong value", key)
		}
	}
}

// valueSizes are spans, from the least size to the greatest. An entry with a value of 16,305 B fills a segment
// exactly, and near such sizes compacting only moves holes.
var valueSizes = [][2]int{{0, 4}, {90, 110}, {0, 2000}, {4000, 4100}, {16_312, 16_312}, {32_640, 32_640}, {0, 40_000}, {100_000, 100_010}}

func (c *crowd) sizeIn(span [2]int) int { return span[0] + c.random.IntN(span[1]-span[0]+1) }

// Each limit is the least for its number of shards.
func eachLimitAndSize(t *testing.T, test func(t *testing.T, c *crowd, limit Size, span [2]int)) {
	for _, limit := range []Size{MiB, 4 * MiB, 64 * MiB} {
		for _, span := range valueSizes {
			if entries := int(limit) / (span[1] + 25); entries < 20 || entries > Scale(200_000) {
				continue
			}
			t.Run(fmt.Sprint(limit, span), func(t *testing.T) {
				c := newCrowd(openMap[int, string](t, limit), span[1])
				test(t, c, limit, span)
				c.verify(t)
				assert.Equal(t, len(c.keys), c.Len())
				assert.LessOrEqual(t, c.Stats().Held, limit)
			})
		}
	}
}

func TestAMapThatIsNineTenthsFullTakesChurnForEver(t *testing.T) {
	eachLimitAndSize(t, func(t *testing.T, c *crowd, limit Size, span [2]int) {
		var err error
		for err == nil {
			err = c.add(c.sizeIn(span))
		}
		require.ErrorIs(t, err, ErrLimit)
		require.Greater(t, c.Stats().InUse+Size(len(c.keys)*20), limit*8/10, "it was full")
		c.thinTo(c.Stats().InUse * 9 / 10)
		// Two entries swap their sizes, so the sum stays. All take turns at first, and then only a few.
		for _, among := range []int{len(c.keys), len(c.keys)/50 + 2} {
			for step := range len(c.keys) + Scale(2000) {
				i, j := c.random.IntN(among), c.random.IntN(among)
				if c.sizes[i] < c.sizes[j] {
					i, j = j, i
				}
				larger := c.sizes[i]
				if err := errors.Join(c.resize(i, c.sizes[j]), c.resize(j, larger), c.add(c.remove(i))); err != nil {
					require.NoError(t, err, "step %d among %d", step, among)
				}
			}
		}
	})
}

func TestAFullMapLosesNothingAndTakesWritesAfterDeletes(t *testing.T) {
	eachLimitAndSize(t, func(t *testing.T, c *crowd, _ Size, span [2]int) {
		for refused := 0; refused < 200; { // it is pressed as full as it will go
			err := c.add(c.sizeIn([2]int{span[0] / (1 + refused%3), span[1]}))
			if err != nil {
				require.ErrorIs(t, err, ErrLimit)
				refused++
				_ = c.resize(c.any(), c.sizeIn(span))
				if refused%4 == 0 {
					c.remove(c.any())
				}
			}
		}
		for i, size := range c.sizes {
			if err := c.resize(i, size); err != nil {
				require.NoError(t, err, "a value of the same size")
			}
		}
		full := c.Stats().InUse
		c.thinTo(full * 7 / 10)
		for room := full*85/100 - c.Stats().InUse; room > Size(span[1]); room -= Size(c.sizes[len(c.sizes)-1] + 11) {
			require.NoError(t, c.add(c.sizeIn(span)))
		}
	})
}

func TestWritersInANearlyFullMapDoNotFailEachOther(t *testing.T) {
	for _, limit := range []Size{MiB, 4 * MiB} {
		m := openMap[int, string](t, limit)
		var crowds [8]*crowd
		for i := range crowds {
			crowds[i] = newCrowd(m, i)
		}
		for n := 0; crowds[n%8].add(500+n%1000) == nil; n++ {
		}
		for _, c := range crowds {
			c.thinTo(m.Stats().InUse * 986 / 1000)
		}
		stop := Repeat(func(int) { m.Trim() })
		Parallel(len(crowds), func(worker int) {
			for c, n := crowds[worker], Scale(10_000); n > 0; n-- {
				if err := c.add(c.remove(c.any())); err != nil {
					t.Error(err)
					return
				}
			}
		})
		stop()
		for _, c := range crowds {
			c.verify(t)
		}
	}
}

func TestAMapSurvivesSystemFaults(t *testing.T) {
	Faults(t, func(ok func(error) bool, heal func()) {
		m, err := NewMap[int, string](MapOptions{})
		if !ok(err) {
			heal()
			m = Must(NewMap[int, string](MapOptions{}))
		}
		c := newCrowd(m, 0)
		for round := range 3 {
			if round == 2 {
				heal()
			}
			for i := range 3000 { // into a second region
				ok(c.add([]int{10, 300, 5000, 100_000}[i%4]))
				if len(c.keys) > 0 && i%3 == 0 {
					ok(c.resize(c.any(), c.random.IntN(60_000)))
				}
			}
			c.verify(t)
			if full := m.Stats().InUse; full > MiB {
				c.thinTo(full / 2)
				for range full / 4 / 5000 {
					require.NoError(t, c.add(5000), "after deletes, it needs nothing from the system")
				}
			}
			c.thinTo(m.Stats().InUse / 20)
			m.Trim()
			c.verify(t)
			require.Equal(t, len(c.keys), m.Len())
			require.NoError(t, keep.Check(m.entries))
		}
		require.NoError(t, m.Close())
	})
}
