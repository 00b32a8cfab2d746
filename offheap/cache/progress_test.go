package cache

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/snapshot"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// These tests hold that every call returns, and that nothing is evicted while there is room to spare.

var mixes = flag.Int("mixes", 6, "how many seeds the mixes of calls are run with")

func TestAShrinkBesideLargeSetsEnds(t *testing.T) {
	value := make([]byte, 128<<10)
	for range Scale(80) {
		c := open(t, 64*miB)
		fill(t, c, -1, 0, 10)
		for i := range 200 {
			require.NoError(t, c.Set(keyOf(i), value))
		}
		for i := range 200 {
			c.Delete(keyOf(i))
		}
		Finishes(func() {
			defer Repeat(func(i int) { assert.NoError(t, c.Set(keyOf(i%3), value)) })()
			c.Trim()
			assert.NoError(t, c.Resize(miB))
		})
		validate(t, c)
		require.NoError(t, c.Close())
	}
}

func TestALoadThatWasCutShortTakesOnlyTheRoomOfItsEntries(t *testing.T) {
	const announced, arrived = 1_900_000, 115_000
	file := madeUp(time.Now(), announced, arrived, func(int) time.Duration { return snapshot.NoTTL })
	file = file[:len(file)-100]
	for name, needRoom := range map[string]func(c *Cache){
		"a shrink": func(c *Cache) {
			Must(0, c.Resize(20*miB))
			Must(0, c.Set(nil, make([]byte, 20*miB/8)))
		},
		"large Sets": func(c *Cache) {
			for i := range 7 {
				Must(0, c.Set(keyOf(-1-i), make([]byte, 7*miB)))
			}
		},
	} {
		for _, during := range []bool{true, false} {
			c, source := open(t, 64*miB), bytes.NewBuffer(file)
			n, err := c.Load(t.Context(), &hook{ReadWriter: source, before: func(int) error {
				if during && source.Len() == 0 {
					Await(t, func() bool { return c.Stats().Held > 20*miB }) // the index is ready for them all
					Finishes(func() { needRoom(c) })
				}
				return nil
			}}, label)
			require.ErrorIs(t, err, offheap.ErrSnapshot)
			if !during {
				c.Trim()
				assert.Less(t, c.Stats().Held, 8*miB)
				Finishes(func() { needRoom(c) })
			}
			assert.Equal(t, n, present(t, c, 0, arrived, 0), "%s, during the Load: %v", name, during)
			assert.Zero(t, c.Stats().Evictions, "%s, during the Load: %v", name, during)
			validate(t, c)
		}
	}
}

func TestALoadThatBringsHalfOfItsEntriesLeavesTheIndexThatSetsWould(t *testing.T) {
	const entries = 220_000
	loaded := restored(t, madeUp(time.Now(), 2*entries, entries, func(int) time.Duration { return snapshot.NoTTL }), 16*miB)
	filled := open(t, 16*miB)
	fill(t, filled, 0, entries, 0)
	loaded.Trim()
	assert.LessOrEqual(t, loaded.Stats().Held, filled.Stats().Held)
	validate(t, loaded)
}

// A mix is random calls on a cache whose cap never falls below least.
type mix struct {
	t     *testing.T
	c     *Cache
	least offheap.Size
	file  []byte // a snapshot, with keys that no worker sets
	zeros []byte
	mu    sync.Mutex
	room  int // how many more bytes the workers may have in the cache
}

// take reserves room for a value, if there is any.
func (m *mix) take(bytes int) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if bytes > m.room {
		return false
	}
	m.room -= bytes
	return true
}

// work makes one goroutine's calls, on keys of its own.
func (m *mix) work(worker, calls int, random *rand.Rand) {
	const overhead = 50
	sizes := map[int]int{}
	remove := func(key int) {
		m.c.Delete(keyOf(key))
		m.take(-sizes[key])
		delete(sizes, key)
	}
	set := func(key, size int) {
		if size = min(size, len(m.zeros)); !m.take(size + overhead) {
			return
		}
		if err := m.c.Set(keyOf(key), m.zeros[:size]); err != nil {
			assert.ErrorIs(m.t, err, offheap.ErrLimit)
			assert.Greater(m.t, size, int(m.least/8))
		}
		m.take(-sizes[key])
		sizes[key] = size + overhead
	}
	for range calls {
		key := worker<<20 + random.IntN(12)
		switch op := random.IntN(100); {
		case op < 35:
			set(key, random.IntN(len(m.zeros)>>random.IntN(16)+1))
		case op < 45:
			set(key, int(m.least/8))
		case op < 50:
			set(key, int(m.c.Stats().Limit/8))
		case op < 75:
			remove(key)
		case op < 83: // a few small entries stay, among enough garbage to fill the cache
			for i := range int(m.least) / 2000 {
				set(worker<<20+100+i%16, 3000+random.IntN(2000))
				if i%4 == 0 {
					set(worker<<20+200+random.IntN(int(m.least)/10_000), random.IntN(20))
				}
			}
			for i := range 16 {
				remove(worker<<20 + 100 + i)
			}
		case op < 88:
			m.c.Trim()
		case op < 95:
			assert.NoError(m.t, m.c.Resize(m.least+offheap.Size(random.IntN(int(64*m.least)>>random.IntN(14)))*offheap.Size(op%2)))
		case op < 96:
			m.c.Clear()
		case op < 98:
			assert.NoError(m.t, Err(m.c.Load(m.t.Context(), bytes.NewReader(m.file), label)))
		default:
			cut := io.LimitReader(bytes.NewReader(m.file), random.Int64N(int64(len(m.file))))
			assert.ErrorIs(m.t, Err(m.c.Load(m.t.Context(), cut, label)), offheap.ErrSnapshot)
		}
	}
}

func TestEveryMixOfCallsEndsAndEvictsOnlyWhenRoomIsShort(t *testing.T) {
	for round := range max(Scale(*mixes), 2) {
		least := []offheap.Size{miB, 2 * miB, 5 * miB}[round%3]
		for _, roomy := range []bool{true, false} {
			room, saved, longest := int(least/4), int(least/16), least/8
			if !roomy {
				room, saved, longest = math.MaxInt/2, int(2*least), 9*least
			}
			source := open(t, 4*least)
			fill(t, source, -saved/200, -1, 150)
			file := snapshotOf(t, source)
			require.NoError(t, source.Close())
			if !roomy && round%2 == 1 { // one that has the index split for far more than it brings
				file = madeUp(time.Now(), 2_000_000, 128_000, func(int) time.Duration { return snapshot.NoTTL })
			}
			for _, workers := range []int{1, 2, 8} {
				m := &mix{t: t, c: open(t, least), least: least, file: file, zeros: make([]byte, longest), room: room}
				Finishes(func() {
					Parallel(workers, func(worker int) {
						m.work(worker, max(Scale(400), 96)/workers, rand.New(rand.NewPCG(*seed+uint64(round), uint64(worker))))
					})
				})
				name := fmt.Sprintf("round %d, %d workers", round, workers)
				assert.True(t, !roomy || m.c.Stats().Evictions == 0, "%s: %v", name, m.c.Stats())
				validate(t, m.c)
				require.NoError(t, m.c.Close())
			}
		}
	}
}
