package engine

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// These tests hold what a call must not wait for, and see it finish.

func TestLookupsTakeNoLock(t *testing.T) {
	if core.ASan {
		t.Skip("under AddressSanitizer they all do")
	}
	r := open(t, 16*miB)
	r.fill(0, 3000, 100, clock.Never)
	r.fill(3000, 3100, 100, clock.In(time.Hour))
	r.fill(3100, 3120, 50_000, clock.Never)
	r.gate.Lock()
	defer r.gate.Unlock()
	r.holding(0, len(r.layout.Load().Shards), func() {
		_, _, before := r.space.Count()
		finishes(func() { assert.Equal(t, 3120, r.present(0, 4000)) })
		_, _, after := r.space.Count()
		assert.Equal(t, before+1, after)
	})
}

func TestAHeldShardDoesNotBlockSetsThatEvictElsewhere(t *testing.T) {
	evictBesideAHeldShard(t, finishes)
}

func evictBesideAHeldShard(t *testing.T, run func(func())) {
	r := open(t, 10*miB)
	r.fill(0, 3000, 4000, clock.In(time.Hour))
	for i := 0; i < 3000; i += 2 {
		if r.shardOf(i).Number() == 0 {
			r.delete(i) // so that it alone has garbage, and soon the oldest entries too
		}
	}
	before := r.Count().Evictions
	r.holding(0, 1, func() {
		run(func() {
			for i := 3000; i < 4000; i++ {
				if r.shardOf(i).Number() != 0 {
					r.fill(i, i+1, 4000, clock.Never)
				}
			}
		})
	})
	assert.Greater(t, r.Count().Evictions, before+500)
}

func TestAShrinkNeverHoldsEveryShard(t *testing.T) {
	r := open(t, 20*miB)
	r.Mask >>= 1 // leaves the later shards empty
	r.fill(0, 5000, 4000, clock.Never)
	r.holding(9, 10, func() {
		finishes(func() { assert.NoError(t, r.Resize(10*miB)) })
	})
	assert.LessOrEqual(t, r.Usage().Held, int64(10*miB))
}

func TestCallsGoOnDuringAShrink(t *testing.T) {
	r := open(t, 20*miB)
	r.fill(0, 4000, 4000, clock.Never)
	var hand space.Hand // of the last extent, which the shrink must wait for
	require.NoError(t, r.space.Fill(&hand, 20))
	wait := start(func() { assert.NoError(t, r.Resize(10*miB)) })
	Await(t, func() bool { return r.Count().Evictions > 0 })
	finishes(func() {
		for i := 4000; i < 4100; i++ {
			r.fill(i, i+1, 4000, clock.Never)
			r.present(i-4000, i-3990)
		}
		assert.Positive(t, r.present(0, 4100))
	})
	assert.EqualValues(t, 20*miB, r.Usage().Limit, "the shrink is under way")
	r.space.Give(&hand)
	wait()
}

func TestSmallSetsDoNotStarveALargeOne(t *testing.T) {
	r := open(t, 4*miB)
	r.fill(0, 1100, 4000, clock.Never)
	for stream := 1; stream <= 3; stream++ {
		defer Repeat(func(i int) {
			r.fill(stream<<32+8*i, stream<<32+8*i+8, 4000, clock.Never)
			runtime.Gosched()
		})()
	}
	finishes(func() { r.fill(-40, 0, r.MaxValue(), clock.Never) })
}

func TestALargeSetKeepsTheRoomThatItMakes(t *testing.T) {
	const need = 70
	r := open(t, 10*miB)
	for i := 0; r.space.Spare() > 0; i++ {
		if i > 250 || r.shardOf(i).Number() != 0 { // so that its own shard's turn comes halfway
			r.fill(i, i+1, 4000, clock.Never)
		}
	}
	l := r.layout.Load()
	queued := func() int64 { c := l.Board.Census(); return (c.Probation + c.Main) / space.SegmentCost }
	job, before := shard.Job{Home: &l.Shards[0]}, queued()
	var wait func()
	r.holding(0, 1, func() {
		wait = start(func() { assert.NoError(t, r.gather(l, &job, need, false)) })
		Await(t, func() bool { return queued() < before-20 })
		assert.LessOrEqual(t, r.space.Spare(), 0)
	})
	wait()
	assert.GreaterOrEqual(t, job.Hand.Len(), need)
	r.space.Give(&job.Hand)
}

// Trim waits for the segments of a retiring extent, and the Set for those that Trim keeps from it.
func TestALargeSetThatCannotGetItsRoomLetsAnExtentGo(t *testing.T) {
	r := open(t, miB)
	var all space.Hand
	require.ErrorIs(t, r.space.Borrow(&all, 1000), space.ErrFull)
	r.space.Give(&all)
	r.fill(1, 2, 10, clock.Never) // for the index's page
	idle := 0
	for number := range r.space.Extents() {
		r.space.Retire(number, true)
		owned := false
		r.visit(number, func(*shard.Shard, space.ID) { owned = true })
		if idle == 0 && !owned {
			idle = number
		}
	}
	r.space.Retire(idle, false)
	wait := start(func() { r.fill(0, 1, r.MaxValue(), clock.Never) })
	for _, _, before := r.space.Count(); ; time.Sleep(time.Millisecond) {
		if _, _, locks := r.space.Count(); locks > before+1000 { // it has tried, and tried again
			break
		}
	}
	finishes(func() { r.retire([]int{idle}, func() bool { return false }) })
	for number := range r.space.Extents() {
		r.space.Retire(number, false)
	}
	wait()
	assert.Equal(t, 1, r.present(0, 1))
}
