package offheap

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/front"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
)

// swing allocates total bytes in objects of uneven sizes, dirties them, and frees them in any order.
func swing(t *testing.T, h *Heap, size int, total Size) {
	t.Helper()
	random := rand.New(rand.NewPCG(uint64(size), 0))
	var all [][]byte
	for total > 0 {
		b := Must(h.Allocate(size/2 + random.IntN(size)))
		require.True(t, Filled(b, 0))
		Fill(b, 1)
		all, total = append(all, b), total-Size(len(b))
	}
	for _, i := range random.Perm(len(all)) {
		require.NoError(t, h.Free(all[i]))
	}
}

func TestSwingingMemoryStaysWarmUntilTrimOrClose(t *testing.T) {
	SkipOnFallback(t)
	if !Measuring(t) {
		return
	}
	front.DecayPeriod = time.Hour
	h := openHeap(t, 0)
	for size, release := range map[int]func(){2 << 10: h.Trim, 1 << 20: Trim, 8 << 20: h.Trim} {
		before := Memory(t).Resident
		swing(t, h, size, 40*MiB)
		held := h.Stats().Held
		assert.GreaterOrEqual(t, held, 40*MiB)
		assert.Greater(t, Memory(t).Resident-before, int64(36*MiB))
		swing(t, h, size, 40*MiB)
		assert.Less(t, h.Stats().Held, held+held/4)
		require.NoError(t, h.front.Check())
		release()
		assert.Less(t, Total().Held, 16*MiB)
		h.Trim()
		Trim()
	}
	swing(t, h, 1<<20, 40*MiB)
	require.NoError(t, h.Close())
	assert.LessOrEqual(t, Total().Held, 12*MiB)
}

func TestWarmMemoryNeverCausesErrLimit(t *testing.T) {
	h := openHeap(t, 16*MiB)
	for _, size := range []int{4 << 20, 1 << 20, 16 << 20, 512 << 10, 8 << 20} {
		all := fillHeap(t, h, size)
		assert.Len(t, all, 16<<20/size)
		for _, b := range all {
			require.NoError(t, h.Free(b))
		}
	}
	require.NoError(t, h.front.Check())
}

func TestEverLargerRequestsDoNotPileUp(t *testing.T) {
	h := openHeap(t, 0)
	for n := 3 << 20; n < 12<<20; n += 300_000 {
		require.NoError(t, h.Free(Must(h.Allocate(n))))
	}
	assert.LessOrEqual(t, h.Stats().Peak, 12*MiB)
}

func TestAnIdleHeapGivesEverythingBackAndRunsNoGoroutine(t *testing.T) {
	if !Alone(t) {
		return
	}
	require.Less(t, 3*front.DecayPeriod, 15*time.Second)
	front.DecayPeriod = 5 * time.Millisecond
	goroutines := runtime.NumGoroutine()
	h := openHeap(t, 0)
	for range 2 { // it wakes again
		swing(t, h, 2<<10, 16*MiB) // the processors' lists then pin spans all over
		swing(t, h, 4<<20, 16*MiB)
		Await(t, func() bool { return h.Stats().Held < MiB && runtime.NumGoroutine() <= goroutines })
	}
}

func TestABusyHeapGivesBackWhatItNoLongerReuses(t *testing.T) {
	if !Alone(t) {
		return
	}
	front.DecayPeriod = 5 * time.Millisecond
	h := openHeap(t, 0)
	swing(t, h, 1<<20, 16*MiB)
	Await(t, func() bool {
		require.NoError(t, h.Free(Must(h.Allocate(1<<20))))
		return h.Stats().Held < 2*MiB
	})
}

// releasesAtMost checks how often f hands pages back to the system. The test must be Alone.
func releasesAtMost(t *testing.T, most int64, f func()) {
	t.Helper()
	core.Release.Fail(most, 1)
	f()
	assert.Zero(t, core.Release.Fail(0, 0), "more than %d releases", most)
}

func TestOneBufferAtATimeStaysWarmWhateverItsSize(t *testing.T) {
	if !Alone(t) {
		return
	}
	front.DecayPeriod = time.Hour
	h, random := openHeap(t, 0), rand.New(rand.NewPCG(1, 0))
	releasesAtMost(t, 10, func() {
		for range 300 {
			require.NoError(t, h.Free(Must(h.Allocate(300<<10+random.IntN(296<<10)))))
		}
	})
}

func TestCloseReleasesSmallSpansInLongRuns(t *testing.T) {
	if SkipIfInstrumented(t); !Alone(t) {
		return
	}
	h := openHeap(t, 0)
	for range 100 << 11 { // 12,800 spans
		Must(h.Allocate(512))
	}
	releasesAtMost(t, 50, func() { require.NoError(t, h.Close()) })
}

func TestReuseKeepsASparseBufferSparse(t *testing.T) {
	if !Measuring(t) {
		return
	}
	h, before := openHeap(t, 0), Memory(t).Resident
	for range 2 {
		b := Must(h.Allocate(128 << 20))
		require.Zero(t, b[len(b)/2])
		b[len(b)/2] = 1
		require.NoError(t, h.Free(b))
	}
	assert.Less(t, Memory(t).Resident-before, int64(16*MiB))
}

func TestOneDirtyByteAnywhereInALargeBufferIsZeroed(t *testing.T) {
	const size = 600<<10 + 77
	h := openHeap(t, 0)
	for _, at := range []int{0, 63, 64, 4095, 4096, mem.PageSize + 8, 300_001, size - 78, size - 77, size - 1} {
		b := Must(h.Allocate(size))
		b[at] = 1
		require.NoError(t, h.Free(b))
		again := Must(h.Allocate(size))
		require.True(t, addressOf(again) == addressOf(b) && Filled(again, 0), at)
		require.NoError(t, h.Free(again))
	}
}
