package arena

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestSmallArenasAreCheap(t *testing.T) {
	if !Measuring(t) {
		return
	}
	arenas := make([]*Arena, 10_000)
	before := Memory(t)
	for i := range arenas {
		arenas[i] = Must(NewArena(Options{}))
		Fill(Must(arenas[i].Allocate(100)), 1)
	}
	after := Memory(t)
	assert.Less(t, (after.Resident-before.Resident)/int64(len(arenas)), int64(10<<10))
	assert.Less(t, after.Mappings, int64(500))
	for _, a := range arenas {
		require.NoError(t, a.Close())
	}
}

func TestCloseReturnsResidentMemory(t *testing.T) {
	if !Measuring(t) {
		return
	}
	before := Memory(t).Resident
	a := open(t, Options{})
	for range 256 << 10 {
		Fill(Must(a.Allocate(1000)), 1)
	}
	assert.Greater(t, Memory(t).Resident-before, int64(240<<20))
	require.NoError(t, a.Close())
	assert.Less(t, Memory(t).Resident-before, int64(16<<20))
	offheap.Trim()
	assert.Less(t, Memory(t).Resident-before, int64(2<<20))
}

func TestCreatingAndClosingLevelsOff(t *testing.T) {
	if !Measuring(t) {
		return
	}
	runtime.GOMAXPROCS(2) // both, so that the runtime has levelled off before the first reading
	debug.SetGCPercent(10)
	churn := func(rounds int) {
		for i := range rounds {
			a := Must(NewArena(Options{}))
			for _, n := range []int{100, 5000, i % 200 * 20_000} {
				b := Must(a.Allocate(n))
				Fill(b[:min(n, 20_000)], 1)
			}
			require.NoError(t, a.Close())
		}
		offheap.Trim() // warm pages would blur the readings
		debug.FreeOSMemory()
	}
	const rounds, leak = 14_000, 80 // bytes for each arena: less than any of its records
	churn(4000)
	before, mapped := Memory(t), mappedSize()
	churn(rounds)
	assert.Less(t, Memory(t).Resident-before.Resident, int64(rounds*leak))
	assert.Equal(t, mapped, mappedSize())
}

func TestArenasOfRequestsLeaveThePageCacheAlone(t *testing.T) {
	SkipOnFallback(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	offheap.Trim()
	request := func() {
		a := open(t, Options{})
		for range 200 {
			b := Must(a.Allocate(1000))
			require.True(t, Filled(b, 0))
			Fill(b, 1)
		}
		require.NoError(t, a.Close())
	}
	request()
	_, cached, _ := core.Totals()
	watch := func() {
		_, held, _ := core.Totals()
		assert.Equal(t, cached, held)
	}
	mem.OnChange.Store(&watch)
	request()
	mem.OnChange.Store(nil)
	assert.EqualValues(t, cached, offheap.Total().Held)
	offheap.Trim()
	assert.Zero(t, offheap.Total().Held)
}

func TestSlowlyGrowingRequestsReuseAddressSpace(t *testing.T) {
	SkipIfInstrumented(t)
	before := mappedSize()
	for size := 65 << 20; size < 250<<20; size += 1 << 20 {
		a := open(t, Options{})
		Must(a.Allocate(size))
		require.NoError(t, a.Close())
	}
	assert.Less(t, mappedSize()-before, int64(1<<30))
}

func TestALargeRequestMapsOnlyWhatItNeeds(t *testing.T) {
	if SkipIfInstrumented(t); !Alone(t) {
		return
	}
	a := open(t, Options{})
	Must(a.Allocate(1100 << 20))
	Must(a.Allocate(2100<<20 - 1))
	assert.EqualValues(t, 3200<<20, mappedSize())
}

func TestARequestThatOutgrowsAFreeRegionMapsHalfAsMuchAgain(t *testing.T) {
	if SkipIfInstrumented(t); !Alone(t) {
		return
	}
	for _, size := range []int{100 << 20, 101 << 20, 150 << 20} {
		a := open(t, Options{})
		Must(a.Allocate(size))
		require.NoError(t, a.Close())
	}
	assert.EqualValues(t, 250<<20, mappedSize())
}

// mappedSize is the page cache's address space. The process's also grows with each new thread.
func mappedSize() int64 {
	mapped, _, _ := core.Totals()
	return mapped
}
