package offheap

import (
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// listsBackOn is how long after a shortage the processors' free lists are in use again.
const listsBackOn = 110 * time.Millisecond

func TestStress(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	h, p := openHeap(t, 0), openPool[object](t, PoolOptions{})
	type item struct {
		bytes  []byte
		object *object
		stamp  byte
	}
	release := func(it *item) {
		if it != nil && (!Filled(it.bytes, it.stamp) || !Filled(it.object[:], it.stamp) || h.Free(it.bytes) != nil || p.Free(it.object) != nil) {
			t.Error("an object was damaged, or could not be freed")
		}
	}
	defer SetProfileRate(0)
	var exchange [1000]atomic.Pointer[item]
	stop := Repeat(func(i int) {
		runtime.GOMAXPROCS(1 + i*5%8)
		SetProfileRate(Size(i%3) * 16 * KiB)
		assert.NoError(t, WriteProfile(io.Discard))
		h.Trim()
		p.Trim()
		Trim()
		s := Total()
		assert.LessOrEqual(t, s.InUse, s.Held)
		time.Sleep(2 * time.Millisecond)
	})
	Parallel(32, func(worker int) {
		random := rand.New(rand.NewPCG(uint64(worker), 0))
		var own [50]*item
		for i := range Scale(16_000) {
			bits := random.IntN(12)
			if i%100 == 0 {
				bits = random.IntN(23)
			}
			it := &item{Must(h.Allocate(1 + random.IntN(1<<bits))), Must(p.Allocate()), byte(i) | 1}
			if !Filled(it.bytes, 0) || !Filled(it.object[:], 0) {
				t.Error("memory is not zero")
			}
			Fill(it.bytes, it.stamp)
			Fill(it.object[:], it.stamp)
			k := random.IntN(len(own))
			if it, own[k] = own[k], it; i%2 == 0 {
				it = exchange[random.IntN(len(exchange))].Swap(it)
			}
			release(it)
		}
		for _, it := range own {
			release(it)
		}
	})
	stop()
	require.NoError(t, h.front.Check())
	require.NoError(t, p.front.Check())
	for i := range exchange {
		release(exchange[i].Load())
	}
	h.Trim()
	p.Trim()
	assert.Zero(t, h.Stats().Held+p.Stats().Held)
}

// Only the allocator orders the writes to a counter here, so the race detector must know that it does.
func TestAReusedAddressIsASafeKeyToGoData(t *testing.T) {
	p := openPool[object](t, PoolOptions{Limit: MiB})
	counters := map[*object]*int{}
	for range MiB / 64 { // every address that the limit leaves the pool
		counters[Must(p.Allocate())] = new(int)
	}
	time.Sleep(listsBackOn)
	for o := range counters {
		require.NoError(t, p.Free(o))
	}
	Parallel(8, func(int) {
		for range 5000 {
			o := Must(p.Allocate())
			*counters[o]++
			if p.Free(o) != nil {
				t.Fail()
			}
		}
	})
	sum := 0
	for _, n := range counters {
		sum += *n
	}
	assert.Equal(t, 8*5000, sum)
}

func fillHeap(t *testing.T, h *Heap, size int) (all [][]byte) {
	t.Helper()
	for {
		b, err := h.Allocate(size)
		if err != nil {
			require.ErrorIs(t, err, ErrLimit)
			return all
		}
		all = append(all, b)
	}
}

func TestSpareMemoryNeverCausesErrLimit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	h := openHeap(t, 32*MiB)
	for _, size := range []int{256, 200_000, 1040, 30 << 20, 9000, 300_000} {
		all := fillHeap(t, h, size)
		require.GreaterOrEqual(t, len(all)*size, 32<<20*85/100, size)
		time.Sleep(listsBackOn) // so that they get slots from all over
		rand.New(rand.NewPCG(1, 0)).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		Parallel(8, func(worker int) {
			for i := worker; i < len(all); i += 8 {
				assert.NoError(t, h.Free(all[i]))
			}
		})
	}
	assert.LessOrEqual(t, h.Stats().Peak, 32*MiB)
}

// While one goroutine is refused, the last slots may be on their way to another's list.
func TestSlotsInTransitNeverCauseErrLimit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	const workers, limit = 4, 16 * KiB
	for range Scale(20_000) {
		p := Must(NewPool[object](PoolOptions{Limit: limit}))
		var started, asked, refused atomic.Int64
		Parallel(workers, func(int) {
			for started.Add(1); started.Load() < workers; {
				runtime.Gosched()
			}
			for asked.Add(1) <= int64(limit/64) {
				if Err(p.Allocate()) != nil {
					refused.Add(1)
				}
			}
		})
		require.NoError(t, p.Close())
		require.Zero(t, refused.Load())
	}
}

func TestRefusalsDoNotEachStopTheWorld(t *testing.T) {
	stops := func() (n uint64) {
		sample := []metrics.Sample{{Name: "/sched/pauses/total/other:seconds"}}
		metrics.Read(sample)
		for _, count := range sample[0].Value.Float64Histogram().Counts {
			n += count
		}
		return n
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	h := openHeap(t, 4*MiB)
	all := fillHeap(t, h, 512)
	before, start := stops(), time.Now()
	Parallel(4, func(worker int) {
		for range 5000 {
			assert.NoError(t, h.Free(all[worker]))
			assert.ErrorIs(t, Err(h.Allocate(100)), ErrLimit) // there is room, but not a whole span
			assert.ErrorIs(t, Err(h.Allocate(1<<20)), ErrLimit)
			all[worker] = Must(h.Allocate(512))
		}
	})
	assert.LessOrEqual(t, stops()-before, 1+uint64(time.Since(start)/(100*time.Millisecond)))
}

func TestHeldStaysBoundedWhenAnotherGoroutineFrees(t *testing.T) {
	h := openHeap(t, 0)
	queue := make(chan []byte, 256)
	go func() {
		defer close(queue)
		for range Scale(400_000) {
			queue <- Must(h.Allocate(500))
		}
	}()
	for b := range queue {
		require.NoError(t, h.Free(b))
	}
	assert.Less(t, h.Stats().Peak, MiB+Size(runtime.GOMAXPROCS(0))*128*KiB)
}

func TestHeldStaysBoundedAsThreadsComeAndGo(t *testing.T) {
	h := openHeap(t, 0)
	for range 10 {
		Parallel(50, func(int) {
			runtime.LockOSThread() // the thread ends with the goroutine
			for n := 1; n < 2000; n += 100 {
				assert.NoError(t, h.Free(Must(h.Allocate(n))))
			}
		})
	}
	assert.Less(t, h.Stats().Peak, Size(2+runtime.GOMAXPROCS(0))*MiB)
}

func TestCloseWaitsForCallsInProgress(t *testing.T) {
	for range Scale(100) {
		h := openHeap(t, 0)
		Parallel(4, func(worker int) {
			for i := 0; ; i++ {
				if worker == 0 && i == 500 {
					assert.NoError(t, h.Close())
				}
				b, err := h.Allocate(1 + i%3*5000)
				if err == nil && worker%2 == 1 {
					b, err = h.Reallocate(b, 300_000)
				}
				if err == nil {
					err = h.Free(b)
				}
				if err != nil {
					assert.True(t, errors.Is(err, ErrClosed), err)
					return
				}
			}
		})
	}
	assert.Empty(t, Allocators())
}

func TestReallocateNeverWritesAfterClose(t *testing.T) {
	const size = 16 << 20
	for round := range Scale(16) {
		h, next := openHeap(t, 0), openHeap(t, 0)
		b := Must(h.Allocate(size))
		Fill(b, 1)
		Parallel(2, func(worker int) {
			if worker == 0 {
				_, _ = h.Reallocate(b, size+1<<20) // either result is right
				return
			}
			time.Sleep(time.Duration(round) * 100 * time.Microsecond)
			assert.NoError(t, h.Close())
		})
		require.True(t, Filled(Must(next.Allocate(size+1<<20)), 0))
		require.NoError(t, next.Close())
	}
}
