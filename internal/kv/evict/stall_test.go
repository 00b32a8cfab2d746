package evict

import (
	"bytes"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/evict/policy"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	. "github.com/arena/arena/internal/testenv"
)

// These tests hold what a call must not wait for, and see it finish.

func TestLookupsTakeNoLock(t *testing.T) {
	if core.ASan {
		t.Skip("under AddressSanitizer they all do")
	}
	r := open(t, 16*miB)
	r.fill(0, 3000, 100, entry.Never)
	r.fill(3000, 3100, 100, entry.ExpiryIn(time.Hour))
	r.fill(3100, 3120, 50_000, entry.Never)
	r.roomMu.Lock()
	defer r.roomMu.Unlock()
	r.holding(0, len(r.config.Load().shards), func() {
		_, _, before := r.store.Space.Count()
		Finishes(func() { assert.Equal(t, 3120, r.present(0, 4000)) })
		_, _, after := r.store.Space.Count()
		assert.Equal(t, before+1, after)
	})
}

func TestAHeldShardDoesNotBlockSetsThatEvictElsewhere(t *testing.T) {
	evictBesideAHeldShard(t, Finishes)
}

func evictBesideAHeldShard(t *testing.T, run func(func())) {
	r := open(t, 10*miB)
	r.fill(0, 3000, 4000, entry.ExpiryIn(time.Hour))
	for i := 0; i < 3000; i += 2 {
		if r.shardOf(i).Number == 0 {
			r.Delete(keyOf(i)) // so that it alone has garbage, and soon the oldest entries too
		}
	}
	before := r.Count().Evictions
	r.holding(0, 1, func() {
		run(func() {
			for i := 3000; i < 4000; i++ {
				if r.shardOf(i).Number != 0 {
					r.fill(i, i+1, 4000, entry.Never)
				}
			}
		})
	})
	assert.Greater(t, r.Count().Evictions, before+500)
}

func TestAShrinkNeverHoldsEveryShard(t *testing.T) {
	r := open(t, 20*miB)
	r.store.Mask >>= 1 // leaves the later shards empty
	r.fill(0, 5000, 4000, entry.Never)
	r.holding(9, 10, func() {
		Finishes(func() { assert.NoError(t, r.Resize(10*miB)) })
	})
	assert.LessOrEqual(t, r.Usage().Held, int64(10*miB))
}

func TestCallsGoOnDuringAShrink(t *testing.T) {
	r := open(t, 20*miB)
	r.fill(0, 4000, 4000, entry.Never)
	var local space.LocalList // of the last extent, which the shrink must wait for
	require.NoError(t, r.store.Space.Fill(&local, 20))
	wait := Start(func() { assert.NoError(t, r.Resize(10*miB)) })
	Await(t, func() bool { return r.Count().Evictions > 0 })
	Finishes(func() {
		for i := 4000; i < 4100; i++ {
			r.fill(i, i+1, 4000, entry.Never)
			r.present(i-4000, i-3990)
		}
		assert.Positive(t, r.present(0, 4100))
	})
	assert.EqualValues(t, 20*miB, r.Usage().Limit, "the shrink is under way")
	r.store.Space.FreeAll(&local)
	wait()
}

func TestSmallSetsDoNotStarveALargeOne(t *testing.T) {
	r := open(t, 4*miB)
	r.fill(0, 1100, 4000, entry.Never)
	for stream := 1; stream <= 3; stream++ {
		defer Repeat(func(i int) {
			r.fill(stream<<32+8*i, stream<<32+8*i+8, 4000, entry.Never)
			runtime.Gosched()
		})()
	}
	Finishes(func() { r.fill(-40, 0, r.config.Load().maxValue, entry.Never) })
}

func TestALargeSetKeepsTheRoomThatItMakes(t *testing.T) {
	const need = 70
	r := open(t, 10*miB)
	for i := 0; r.store.Space.Spare() > 0; i++ {
		if i > 250 || r.shardOf(i).Number != 0 { // so that its own shard's turn comes halfway
			r.fill(i, i+1, 4000, entry.Never)
		}
	}
	cf := r.config.Load()
	queued := func() int64 { c := cf.global.queueStats(); return (c.Probation + c.Main) / space.SegmentCost }
	j, before := job{gone: r.notices(), ownShard: &cf.shards[0]}, queued()
	var wait func()
	r.holding(0, 1, func() {
		wait = Start(func() { assert.NoError(t, r.makeRoom(cf, &j, need)) })
		Await(t, func() bool { return queued() < before-20 })
		assert.LessOrEqual(t, r.store.Space.Spare(), 0)
	})
	wait()
	assert.GreaterOrEqual(t, j.local.Len(), need)
	r.store.Space.FreeAll(&j.local)
}

func TestASetThatHasWaitedForItsShardStillEvictsFromProbation(t *testing.T) {
	r := open(t, miB)
	r.fill(0, 500, 500, entry.Never) // to main
	for i := 500; i < 1500; i++ {
		w := r.writeOf(i, make([]byte, 500), entry.Never)
		w.mode = restore // to probation
		require.NoError(t, Err(r.set(w, nil, r.notices())))
	}
	cf := r.config.Load()
	s := &cf.shards[0]
	j := job{gone: r.notices(), ownShard: s, allowance: newAllowance(1)}
	var wait func()
	var before policy.QueueStats
	r.holding(0, 1, func() {
		wait = Start(func() { assert.True(t, r.evictNext(cf, &j)) })
		Await(t, func() bool {
			stacks := make([]byte, 1<<20)
			return bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("lockFor"))
		})
		// Meanwhile, other Sets clean all that was old, and the rest becomes old.
		other := job{gone: r.notices()}
		for old := cf.global.maxOldRank(); s.Logs.First(logs.Order(policy.Probation), old) != 0; {
			s.clean(s.Logs.First(logs.Order(policy.Probation), old), evict, &other)
		}
		r.store.Space.FreeAll(&other.local)
		cf.global.forgetWrites()
		before = cf.global.queueStats()
	})
	wait()
	r.store.Space.FreeAll(&j.local)
	before.Probation -= space.SegmentCost
	assert.Equal(t, before, cf.global.queueStats())
}

// takeAll has the system give the cache all of its extents.
func (r rig) takeAll() {
	var all space.LocalList
	require.ErrorIs(r.tb, r.store.Space.Borrow(&all, math.MaxInt), space.ErrFull)
	r.store.Space.FreeAll(&all)
}

func TestASetTakesBackWhatTrimIsEmptyingRatherThanEvict(t *testing.T) {
	r := open(t, 2*miB)
	r.takeAll()
	r.fill(0, 6, 200_000, entry.Never)
	for number := range r.store.Space.Extents() {
		r.store.Space.SetDraining(number, true)
	}
	Finishes(func() { r.fill(6, 8, 200_000, entry.Never) })
	for number := range r.store.Space.Extents() {
		r.store.Space.SetDraining(number, false)
	}
	assert.Equal(t, 8, r.present(0, 8))
}

// The shrink waits for the segments of a draining extent, and the Set for a limit that has room for it.
func TestASetThatAShrinkLeavesNoRoomWaitsWithoutSegments(t *testing.T) {
	r := open(t, miB)
	r.takeAll()
	r.store.ResizeMu.Lock()
	r.setLimit(12)
	_, _, before := r.store.Space.Count()
	wait := Start(func() { r.fill(0, 1, r.config.Load().maxValue, entry.Never) })
	Await(t, func() bool { // it has taken what it could, and has given it back
		_, used, locks := r.store.Space.Count()
		before++ // for Count's own
		return locks > before+4 && used == 0
	})
	surplus, _ := r.store.Space.Surplus(12)
	for _, number := range surplus {
		r.store.Space.SetDraining(number, true)
	}
	Finishes(func() { r.store.Release(surplus...) })
	r.setLimit(kv.SegmentsIn(miB))
	r.store.ResizeMu.Unlock()
	wait()
	assert.Equal(t, 1, r.present(0, 1))
}

func TestAHalfEmptyCacheWaitsForGarbageInAHeldShard(t *testing.T) {
	r := open(t, 4*miB)
	for i := 0; r.store.Space.Spare() > 0; i++ {
		if r.shardOf(i).Number == 0 || i < 100 {
			if r.fill(i, i+1, 2000, entry.Never); i%4 != 0 && i >= 100 {
				r.Delete(keyOf(i))
			}
		}
	}
	key := -1
	for r.shardOf(key).Number == 0 {
		key--
	}
	var wait func()
	r.holding(0, 1, func() {
		wait = Start(func() { r.fill(key, key+1, 40_000, entry.Never) })
		Await(t, func() bool { // it has given up trying beside others
			shared := r.roomMu.TryRLock()
			if shared {
				r.roomMu.RUnlock()
			}
			return !shared
		})
	})
	wait()
	assert.Zero(t, r.Count().Evictions)
}
