//go:build go1.25

package integration

import (
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/front"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestAllocatorsCrossTheEdgeOfABubble(t *testing.T) {
	inside := func(f func()) { synctest.Test(t, func(*testing.T) { f() }) }
	outside := func(f func()) { f() }
	for _, sides := range [][3]func(func()){{inside, outside, inside}, {outside, inside, outside}, {inside, inside, inside}} {
		var a *arena.Arena
		var p *offheap.Pool[int]
		var h *offheap.Heap
		use := func() {
			Must(a.Allocate(100))
			a.Reset()
			a.Trim()
			Parallel(2, func(int) {
				Must(0, p.Free(Must(p.Allocate())))
				Must(0, h.Free(Must(h.Reallocate(Must(h.Allocate(100)), 1<<20))))
			})
			h.Trim()
			assert.Len(t, offheap.Allocators(), 3)
		}
		sides[0](func() {
			a, p, h = Must(arena.NewArena(arena.Options{})), Must(offheap.NewPool[int](offheap.PoolOptions{})), Must(offheap.NewHeap(offheap.HeapOptions{}))
			use()
		})
		sides[1](use)
		sides[2](func() { assert.Equal(t, [3]error{}, [3]error{a.Close(), p.Close(), h.Close()}) })
	}
}

func TestAllocatorsAreOrderedByTheRealClock(t *testing.T) {
	first := Must(arena.NewArena(arena.Options{Name: "first"}))
	defer first.Close()
	synctest.Test(t, func(t *testing.T) {
		defer Must(arena.NewArena(arena.Options{})).Close()
		assert.Equal(t, "first", offheap.Allocators()[0].Name)
	})
}

func TestAHeapFirstUsedInABubbleDecays(t *testing.T) {
	if !Alone(t) {
		return
	}
	front.DecayPeriod = 20 * time.Millisecond
	var h *offheap.Heap
	synctest.Test(t, func(t *testing.T) {
		h = Must(offheap.NewHeap(offheap.HeapOptions{}))
		require.NoError(t, h.Free(Must(h.Allocate(32<<20))))
	})
	defer h.Close()
	Await(t, func() bool { return h.Stats().Held == 0 })
}

// After a shortage the lists are off for a moment. On a bubble's clock, that moment lasts for years.
func TestAShortageOutsideABubbleEndsInsideIt(t *testing.T) {
	SkipOnFallback(t)
	SkipIfInstrumented(t)
	p := Must(offheap.NewPool[[4096]byte](offheap.PoolOptions{Limit: 8 * offheap.KiB}))
	defer p.Close()
	Must(p.Allocate())
	last := Must(p.Allocate())
	require.ErrorIs(t, Err(p.Allocate()), offheap.ErrLimit)
	require.NoError(t, p.Free(last))
	Await(t, func() (fast bool) {
		synctest.Test(t, func(*testing.T) {
			before := runtime.NumCgoCall()
			for range 100 {
				Must(0, p.Free(Must(p.Allocate())))
			}
			fast = runtime.NumCgoCall()-before < 100
		})
		return fast
	})
}
