package arena

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestSparesNeverCauseErrLimit(t *testing.T) {
	for limit, rounds := range map[offheap.Size][][]int{
		64 * offheap.KiB: {{32 << 10}, {40 << 10}},
		4 * offheap.MiB:  {{2 << 20}, {1, 2<<20 + 1}},
		32 * offheap.KiB: {{3815, 4534, 6104, 8016, 4841}, {3815, 4534, 6104, 8016, 4841}},
	} {
		a := open(t, Options{Limit: limit})
		for _, sizes := range rounds {
			for _, n := range sizes {
				require.NoError(t, Err(a.Allocate(n)))
			}
			a.Reset()
		}
	}
}

// requests makes seeded requests of up to 1<<bits bytes, with a Trim now and then. It returns MemoryUsage after
// each, or -1 for one that was refused.
func requests(t *testing.T, a *Arena, seed uint64, bits int) []int64 {
	t.Helper()
	random, results := rand.New(rand.NewPCG(seed, 1)), make([]int64, 100)
	for i := range results {
		if random.IntN(150) == 0 {
			a.Trim()
		}
		_, err := a.AllocateAligned(1+random.IntN(1<<random.IntN(bits+1)), 1<<random.IntN(13))
		if results[i] = a.MemoryUsage(); err != nil {
			require.ErrorIs(t, err, offheap.ErrLimit)
			results[i] = -1
		}
	}
	return results
}

func TestAfterResetAnArenaTakesWhatANewOneWould(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 0))
	for range Scale(200) {
		bits := 14 + random.IntN(14)
		o := Options{Limit: offheap.Size(1<<(bits-1) + random.IntN(1<<bits)), BlockSize: random.IntN(1 << random.IntN(bits))}
		reused := open(t, o)
		for range 5 {
			seed, bits, fresh := random.Uint64(), bits-random.IntN(5), open(t, o)
			require.Equal(t, requests(t, fresh, seed, bits), requests(t, reused, seed, bits), "%+v", o)
			require.NoError(t, fresh.Close())
			require.NoError(t, reused.blocks.Check())
			reused.Reset()
		}
		require.NoError(t, reused.Close())
	}
}

func TestTheSameRequestsAfterResetLeaveThePageCacheAlone(t *testing.T) {
	for _, limit := range []offheap.Size{0, 60 * offheap.MiB, offheap.GiB} {
		a := open(t, Options{Limit: limit})
		fill := func() {
			for i := range 200 {
				Must(a.Allocate(1 + i*i*i*7919%(1<<(10+i%10))))
			}
			a.Reset()
		}
		fill()
		_, before, _ := core.Totals()
		watch := func() {
			_, held, _ := core.Totals()
			assert.Equal(t, before, held, limit)
		}
		mem.OnChange.Store(&watch)
		fill()
		mem.OnChange.Store(nil)
	}
}

func TestChangingRequestsDoNotPileSparesUp(t *testing.T) {
	for _, limit := range []offheap.Size{0, 60 * offheap.MiB, 2 * offheap.GiB} {
		a, random := open(t, Options{Limit: limit}), rand.New(rand.NewPCG(5, 0))
		for range 15 {
			for _, size := range []int{4000, 128<<10 + random.IntN(2<<20)} {
				for range 16 << 20 / size {
					Must(a.Allocate(size))
				}
				a.Reset()
			}
		}
		assert.Less(t, a.Stats().Peak, 28*offheap.MiB, limit)
		require.NoError(t, a.Close())
	}
}

func TestSparesMakeWayWhenTheSystemRefuses(t *testing.T) {
	if !Alone(t) {
		return
	}
	a := open(t, Options{})
	for range 32 {
		Must(a.Allocate(2 << 20))
	}
	a.Reset()
	core.Map.Fail(0, math.MaxInt64)
	require.NoError(t, Err(a.Allocate(8<<20)))
	core.Map.Fail(0, 0)
}

func TestASparseBlockStaysSparseAfterReset(t *testing.T) {
	if !Measuring(t) {
		return
	}
	a, before := open(t, Options{}), Memory(t).Resident
	for range 2 {
		b := Must(a.Allocate(512 << 20))
		require.Zero(t, b[len(b)/2])
		b[len(b)/2] = 1
		a.Reset()
	}
	assert.Less(t, Memory(t).Resident-before, int64(8<<20))
}
