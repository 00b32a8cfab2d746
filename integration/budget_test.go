package integration

import (
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/front"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func goLimit() offheap.Size { return offheap.Size(debug.SetMemoryLimit(-1)) }

// goShare leaves out the regions that a -race build takes from the Go heap.
func goShare() offheap.Size { return goLimit() - offheap.Size(mem.OnGoHeap()) }

// charged is what the budget counts when so much is held. On Windows that is all that was ever mapped.
func charged(held offheap.Size) offheap.Size {
	if mapped, _, _ := core.Totals(); runtime.GOOS == "windows" {
		return offheap.Size(mapped)
	}
	return held
}

func TestTheLargestBudgetDoesNotOverflow(t *testing.T) {
	if !Alone(t) {
		return
	}
	defer Must(offheap.NewPool[int](offheap.PoolOptions{InitialCount: 1})).Close()
	offheap.SetMemoryLimit(math.MaxInt64)
	assert.Greater(t, goLimit(), math.MaxInt64-miB-charged(0))
}

func TestTheRuntimesLimitFollowsTheBudget(t *testing.T) {
	if !Alone(t) {
		return
	}
	assert.Zero(t, offheap.SetMemoryLimit(500*miB))
	assert.Equal(t, 500*miB, goLimit())
	a := Must(arena.NewArena(arena.Options{}))
	Must(a.Allocate(200 << 20))
	assert.Equal(t, 300*miB, goShare())
	require.NoError(t, a.Close())
	assert.Equal(t, 500*miB-charged(0), goShare())
	assert.Equal(t, runtime.GOOS == "windows", goShare() == 300*miB)

	a = Must(arena.NewArena(arena.Options{}))
	Must(a.Allocate(200 << 20))
	Must(a.Allocate(400 << 20))
	if !Race { // or it rests on those regions too, once a collection has seen them
		assert.InDelta(t, 48<<20, int(goLimit()), 16<<20, "the floor")
	}
	require.NoError(t, a.Close())
	if runtime.GOOS != "windows" { // where it stays at the floor
		assert.Equal(t, 500*miB, goShare())
	}

	assert.Equal(t, 500*miB, offheap.SetMemoryLimit(-1))
	assert.Equal(t, 500*miB, offheap.SetMemoryLimit(900*miB))
	assert.Equal(t, 900*miB-charged(0), goShare())
	assert.Equal(t, 900*miB, offheap.SetMemoryLimit(0))
	assert.EqualValues(t, math.MaxInt64, goLimit())
	assert.Eventually(t, func() bool {
		stacks := make([]byte, 1<<20)
		return !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "internal/budget")
	}, time.Minute, time.Millisecond)
}

func TestTheProgramsOwnLimitIsNeverRaised(t *testing.T) {
	if !Alone(t) {
		return
	}
	debug.SetMemoryLimit(200 << 20)
	offheap.SetMemoryLimit(500 * miB)
	assert.Equal(t, 200*miB, goLimit())
	a := Must(arena.NewArena(arena.Options{}))
	Must(a.Allocate(350 << 20))
	assert.Equal(t, min(150*miB+offheap.Size(mem.OnGoHeap()), 200*miB), goLimit())
	debug.SetMemoryLimit(20 << 20) // below the floor, and while the budget is in force
	require.NoError(t, a.Close())
	assert.Equal(t, 20*miB, goLimit())
	offheap.SetMemoryLimit(0)
	assert.Equal(t, 20*miB, goLimit())
}

var garbage atomic.Pointer[[32 << 10]byte]

func makeGarbage(int) {
	b := new([32 << 10]byte)
	Fill(b[:], 1)
	garbage.Store(b)
}

func TestTheFloorKeepsGoFromCollectingInALoop(t *testing.T) {
	if !Measuring(t) {
		return
	}
	live := make([]byte, 100<<20)
	runtime.GC()
	offheap.SetMemoryLimit(miB)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range 10_000 { // 312 MiB
		makeGarbage(i)
	}
	runtime.ReadMemStats(&after)
	assert.Less(t, after.NumGC-before.NumGC, uint32(30))
	runtime.KeepAlive(live)
}

func collections() uint32 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.NumGC
}

func TestTheBudgetFindsOutThatGoDataDied(t *testing.T) {
	if Child() == "" {
		SkipUnlessMeasurable(t)
		MustSpawn(t, "before the squeeze")
		MustSpawn(t, "after the squeeze")
		return
	}
	const budget = 160 * miB
	offheap.SetMemoryLimit(budget)
	data := make([]byte, 75<<20)
	Fill(data, 1)
	runtime.GC()
	if Child() == "before the squeeze" {
		data = nil
	}
	before, began := collections(), time.Now()
	a := Must(arena.NewArena(arena.Options{}))
	for range 120 {
		Fill(Must(a.Allocate(1<<20)), 1)
	}
	if data != nil {
		require.Eventually(t, func() bool { return collections() > before }, time.Minute, time.Millisecond)
		time.Sleep(200 * time.Millisecond)
		assert.LessOrEqual(t, collections()-before, 2+uint32(time.Since(began).Seconds()), "while it lives")
	}
	runtime.KeepAlive(data)
	for offheap.Size(Memory(t).Resident) > budget {
		require.Less(t, time.Since(began), time.Minute)
		time.Sleep(50 * time.Millisecond) // seldom, or its own garbage would bring a collection on
	}
	require.NoError(t, a.Close())
}

func TestAHeapsWarmMemoryMakesWayForTheBudget(t *testing.T) {
	SkipOnFallback(t)
	if !Measuring(t) {
		return
	}
	front.DecayPeriod = time.Hour
	offheap.SetMemoryLimit(128 * miB)
	h := Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	require.NoError(t, h.Free(Must(h.Allocate(80<<20))))
	require.Equal(t, 80*miB, h.Stats().Held, "while there is room")
	data := make([]byte, 80<<20)
	runtime.GC()
	Await(t, func() bool { return h.Stats().Held == 0 })
	runtime.KeepAlive(data)
}

// goResident is what the runtime counts against its limit.
func goResident() offheap.Size {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return offheap.Size(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}

// awaitTheCollector paces a test by the collector instead of the clock. The budget lets Go be a 32nd
// over its limit.
func awaitTheCollector(t *testing.T) {
	t.Helper()
	time.Sleep(time.Millisecond)
	require.Eventually(t, func() bool { return goResident()-goLimit() <= goLimit()/32+2*miB }, time.Minute, time.Millisecond)
}

func TestTheBudgetBoundsResidentMemory(t *testing.T) {
	const budget, within = 700 * miB, 735 << 20
	if Child() == "" {
		SkipUnlessMeasurable(t)
		for _, mode := range []string{"busy", "idle", "no budget"} {
			t.Log(MustSpawn(t, mode))
		}
		return
	}
	if Child() != "no budget" {
		offheap.SetMemoryLimit(budget)
	}
	live := make([]byte, 220<<20)
	Fill(live, 1)
	for i := range 20_000 {
		makeGarbage(i)
	}
	if Child() != "idle" {
		defer Repeat(makeGarbage)()
	}
	a := Must(arena.NewArena(arena.Options{}))
	for range 400 {
		for range 1 << 10 {
			Fill(Must(a.Allocate(1<<10)), 1)
		}
		awaitTheCollector(t)
	}
	time.Sleep(200 * time.Millisecond)

	peak := Memory(t).PeakResident
	t.Log(Child(), "peaks at", offheap.Size(peak))
	assert.Equal(t, Child() != "no budget", peak <= within)
	runtime.KeepAlive(live)
	require.NoError(t, a.Close())
}
