package evict

import (
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

func TestSweepsThatFreeLittleCostNoHotEntries(t *testing.T) {
	const hot, size = 14_000, 1000 // nearly half of the cache, and more than one Set may sweep
	past, later := entry.Now(), entry.ExpiryIn(time.Hour)
	lost := func(t *testing.T, few, first entry.Instant) int {
		r := open(t, 32*miB)
		for i := range hot {
			r.fill(i, i+1, size, first)
			r.fill(i, i+1, size, later)
			if i%25 == 0 {
				r.fill(-1-i, -i, size, few)
			}
		}
		for from := hot; from < 4*hot; from += hot {
			r.present(0, hot)
			r.fill(from, from+hot, size, entry.Never)
		}
		return hot - r.present(0, hot)
	}
	most := lost(t, later, later) + 10 // less than a segment
	require.Less(t, most, hot/10)
	t.Run("a few have expired", func(t *testing.T) { assert.LessOrEqual(t, lost(t, past, later), most) })
	t.Run("all were renewed", func(t *testing.T) { assert.LessOrEqual(t, lost(t, later, past), most) })
}

func TestOneSetDoesBoundedWorkWhenEveryEntryWasRead(t *testing.T) {
	r := open(t, 32*miB)
	n := 0
	for ; r.Count().Evictions == 0; n += 20 {
		r.fill(n, n+20, 1000, entry.Never)
	}
	r.present(0, n)
	r.present(0, n)
	global := r.config.Load().global
	before, evictions := global.queueStats(), r.Count().Evictions
	r.fill(n, n+1, 8*space.SegmentSize, entry.Never)
	assert.Greater(t, r.Count().Evictions, evictions)
	assert.Less(t, (global.queueStats().Main-before.Main)/space.SegmentCost, int64(200), "of 2,000 segments")
}

func TestALargeRewriteInAFullCacheLeavesTheOldValueUntilThereIsTheNew(t *testing.T) {
	for _, size := range []int{70_000, 200_000, miB / 2} {
		r := open(t, 4*miB)
		r.fill(0, 1, size, entry.Never) // the oldest, and never counted as read
		for i := 1; r.store.Space.Spare() > 2; i++ {
			r.fill(i, i+1, 1000, entry.Never)
		}
		stop := Repeat(func(int) {
			value, _, ok := r.Lookup(nil, keyOf(0), Peek)
			assert.True(t, ok && len(value) >= size-20 && Filled(value, value[0]), size)
			runtime.Gosched()
		})
		value := make([]byte, size)
		for round := range 10 {
			Fill(value, byte(round))
			require.NoError(t, r.put(0, value[round:], entry.Never))
			for i := 0; r.store.Space.Spare() > 2; i++ {
				r.fill(round<<20+i+1<<30, round<<20+i+1<<30+1, 1000, entry.Never)
			}
		}
		stop()
		assert.Positive(t, r.Count().Evictions)
		// A key that was evicted and stored again is an entry more than the Sets of new keys.
		n := r.Count()
		assert.Equal(t, n.Sets-10, n.Entries+n.Evictions, size)
	}
}

func TestAtTheIndexsLimitExpiredAndUnreadEntriesGoFirst(t *testing.T) {
	const third = index.SplitAt / 3
	r := open(t, miB)
	r.store.Mask = math.MaxUint32 // all in one page
	r.fill(0, third, 10, entry.Never)
	r.fill(third, 2*third, 10, entry.Now())
	r.fill(2*third, index.SplitAt+third/2, 10, entry.Never)
	assert.EqualValues(t, index.SplitAt, r.Count().Entries)
	assert.Less(t, r.Count().Evictions, int64(third/50))

	before := r.present(0, third)
	r.fill(10_000, 10_000+2*index.SplitAt, 10, entry.Never)
	assert.Equal(t, before, r.present(0, third))
}

// Unless the shards are a power of two, a page's last hash has no round number.
func TestAtTheIndexsLimitAKeyAtTheEdgeOfItsPageEvictsFromThatPage(t *testing.T) {
	r := open(t, 10*miB)
	require.Len(t, r.config.Load().shards, 5)
	const edge = 1 << (64 - 11) / 5 >> 32 // the upper half of the first page's last hash
	r.store.Mask = edge<<32 | math.MaxUint32>>2
	r.fill(0, index.SplitAt, 10, entry.Never)
	for i, n := index.SplitAt, 0; n < 20; i++ {
		if r.store.Hash(keyOf(i))>>32 == edge {
			r.fill(i, i+1, 10, entry.Never)
			n++
		}
	}
	assert.EqualValues(t, index.SplitAt, r.Count().Entries)
}

func TestSetsEvictWhenTheSystemRefusesMemory(t *testing.T) {
	if !Alone(t) {
		return
	}
	r := open(t, 1<<30)
	r.fill(0, 2000, 4000, entry.Never)
	core.Map.Fail(0, math.MaxInt64)
	n := 2000
	for ; r.Count().Evictions < 2000 && !t.Failed(); n += 100 {
		r.fill(n, n+100, 4000, entry.Never)
		r.present(n, n+10)
	}
	held := r.Usage().Held
	require.Less(t, held, int64(256*miB))
	Parallel(4, func(worker int) { r.fill(n+worker*50, n+worker*50+50, 100<<(4*worker)/2, entry.Never) })

	entries := r.Count().Entries
	require.ErrorIs(t, r.put(-1, make([]byte, min(held, 128*miB)), entry.Never), report.ErrNoMemory)
	assert.Equal(t, entries, r.Count().Entries, "it evicts nothing in vain")

	require.Positive(t, core.Map.Fail(0, 0))
	r.fill(-3000, 0, 4000, entry.Never)
	assert.Greater(t, r.Usage().Held, held)
}

func TestSetsEvictFromOpenSegmentsIfTheSystemHasGivenNoOthers(t *testing.T) {
	if !Alone(t) {
		return
	}
	r := open(t, 1<<30)
	r.fill(0, 30, 100, entry.Never)
	rest := Must(core.NewRaw()) // takes what is mapped already
	core.Map.Fail(0, math.MaxInt64)
	for Err(rest.Take(space.SegmentCost)) == nil {
	}
	r.fill(30, 3000, 100, entry.Never)
	assert.Positive(t, core.Map.Fail(0, 0))
	assert.Equal(t, 1, r.present(2999, 3000))
}

func TestAShrinkCompactsEvenIfNoSegmentIsFree(t *testing.T) {
	r := open(t, 3*miB)
	for i := 0; ; i++ {
		if held, used, _ := r.store.Space.Count(); held == used && held > kv.SegmentsIn(2*miB) {
			break
		}
		if r.fill(i, i+1, 2000, entry.Never); i%4 != 0 {
			r.Delete(keyOf(i))
		}
	}
	r.shardOf(0).LockAndRun(r.shardOf(0).Logs.Seal) // nor has an open one any room
	require.NoError(t, r.Resize(miB))
	assert.Zero(t, r.Count().Evictions)
}

func TestRoomForNewShardsIsKeptThoughTheCacheWasEmpty(t *testing.T) {
	r := open(t, 8*miB)
	require.NoError(t, r.prepareReshard(40, r.notices()))
	r.fill(0, 10_000, 1000, entry.Never) // as Sets beside a Resize may
	before := r.Count().Evictions
	r.reshard(40, r.notices())
	assert.Equal(t, before, r.Count().Evictions)
}
