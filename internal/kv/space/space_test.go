package space

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/testenv"
)

const firstExtent = 16

// open's Space must have all its segments back when the test ends.
func open(t *testing.T, limit, margin int) *Space {
	sp := testenv.Must(New(Growth{First: firstExtent}))
	sp.Extend(limit)
	sp.SetLimit(limit, margin)
	t.Cleanup(func() {
		require.NoError(t, sp.Check(nil))
		sp.Destroy()
	})
	return sp
}

func TestOnlyCleaningTakesTheReserveAndNobodyMore(t *testing.T) {
	sp := open(t, 300, 10)
	var local LocalList
	require.ErrorIs(t, sp.Fill(&local, 1000), ErrFull)
	assert.Equal(t, [3]int{290, 0, 0}, [3]int{local.Len(), local.Borrowed, sp.Spare()})
	require.ErrorIs(t, sp.Borrow(&local, 1000), ErrFull)
	assert.Equal(t, [3]int{300, 10, -10}, [3]int{local.Len(), local.Borrowed, sp.Spare()})
	assert.EqualValues(t, 300*SegmentCost, sp.Usage().Held)
	sp.FreeAllBut(&local, 5)
	assert.Equal(t, [3]int{5, 0, 285}, [3]int{local.Len(), local.Borrowed, sp.Spare()})
	sp.FreeAll(&local)
}

func TestNoSegmentIsHandedOutTwice(t *testing.T) {
	sp := open(t, 200, 0)
	testenv.Parallel(8, func(worker int) {
		for range 50 {
			var local, marked LocalList
			_ = sp.Fill(&local, 40) // as far as it can
			for local.Len() > 0 {
				id := local.Pop(sp.Memory)
				sp.Bytes(id.At(0), 1)[0] = byte(worker)
				marked.push(sp.Memory, id)
			}
			for marked.Len() > 0 {
				id := marked.Pop(sp.Memory)
				assert.EqualValues(t, worker, sp.Bytes(id.At(0), 1)[0])
				local.push(sp.Memory, id)
			}
			sp.FreeAll(&local)
		}
	})
	assert.LessOrEqual(t, sp.Usage().Peak, int64(200*SegmentCost))
}

func TestTheSystemIsCalledOutsideTheLock(t *testing.T) {
	sp, calls := open(t, 1000, 0), 0
	watch := func() {
		if calls++; assert.True(t, sp.mu.TryLock()) {
			sp.mu.Unlock()
		}
	}
	mem.OnChange.Store(&watch)
	defer mem.OnChange.Store(nil)
	var local LocalList
	require.NoError(t, sp.Fill(&local, 2*firstExtent))
	sp.FreeAll(&local)
	sp.SetDraining(2, true)
	require.True(t, sp.Release(2))
	sp.Clear()
	assert.Equal(t, 4, calls, "two extents came and went")
}

func TestADrainingExtentGoesOnceItsSegmentsAreBack(t *testing.T) {
	sp := open(t, 1000, 0)
	var first, later LocalList
	require.NoError(t, sp.Fill(&later, firstExtent))
	require.NoError(t, sp.Fill(&first, 1))
	sp.FreeAll(&later)
	id := first.top
	sp.SetDraining(id.extent(), true)
	require.NoError(t, sp.Fill(&later, 1))
	assert.NotEqual(t, id.extent(), later.top.extent())
	assert.False(t, sp.Release(id.extent()))
	sp.FreeAll(&first)
	assert.True(t, sp.Release(id.extent()))
	assert.Zero(t, sp.OwnerOf(id))
	if !core.ASan {
		assert.True(t, testenv.Filled(sp.Shared().Bytes(id.At(0), SegmentSize), 0), "a reader that is out of date does not fault")
	}
	sp.FreeAll(&later)
}

func TestMemoryTakesAnyNumber(t *testing.T) {
	m := open(t, 100, 0).Shared()
	assert.Zero(t, m.Start(0))
	assert.Zero(t, m.Start(^ID(0)))
	assert.Zero(t, m.RecordOf(^ID(0)))
}

// Were one added after it, its release would leave a gap, and a shrink might find only large extents.
func TestNoExtentIsAddedWhileOneIsDraining(t *testing.T) {
	sp := open(t, 1000, 0)
	var local LocalList
	require.NoError(t, sp.Fill(&local, 4*firstExtent))
	sp.FreeAll(&local)
	require.Equal(t, []int{3, 2, 1}, sp.Unneeded(0))
	for _, number := range []int{3, 2, 1} {
		sp.SetDraining(number, true)
	}
	require.NoError(t, sp.Fill(&local, firstExtent+1))
	for _, number := range []int{3, 2, 1} {
		assert.True(t, sp.Release(number))
	}
	assert.EqualValues(t, 2*firstExtent*SegmentCost, sp.Usage().Held)
	sp.FreeAll(&local)
}

func TestAMarginThatIsHeldIsAlreadyTakenFromTheSystem(t *testing.T) {
	const margin = 10
	sp := testenv.Must(New(Growth{First: 4, HoldMargin: true}))
	defer sp.Destroy()
	sp.Extend(1000)
	sp.SetLimit(1000, margin)
	var local LocalList
	for n := 1; n <= 900; n++ {
		require.NoError(t, sp.Fill(&local, n))
		held, used, _ := sp.Count()
		require.GreaterOrEqual(t, held-used, min(margin, held/8))
	}
}

func TestALargeSpaceHasItsNextExtentReadyWithinItsLimit(t *testing.T) {
	const limit = aheadFrom + SegmentsPerExtent + 1
	sp := open(t, limit, 0)
	var local LocalList
	defer sp.FreeAll(&local)
	addAhead := func(used int) bool {
		require.NoError(t, sp.Fill(&local, used))
		before := sp.Usage().Held
		sp.AddAhead()
		sp.awaitAhead()
		return sp.Usage().Held > before
	}
	assert.False(t, addAhead(aheadFrom/2), "it is small")
	assert.True(t, addAhead(aheadFrom-1))
	assert.EqualValues(t, (aheadFrom+SegmentsPerExtent)*SegmentCost, sp.Usage().Held)
	assert.False(t, addAhead(aheadFrom), "one is free")
	assert.False(t, addAhead(aheadFrom+1), "another does not fit")
}

func TestClearWaitsForAnExtentThatIsOnItsWay(t *testing.T) {
	sp := open(t, 2*aheadFrom, 0)
	for range 20 {
		require.NoError(t, sp.Fill(new(LocalList), aheadFrom))
		sp.AddAhead()
		sp.Clear()
		sp.awaitAhead()
		require.Equal(t, [3]int{}, [3]int{sp.held, sp.free, int(sp.Usage().Held)})
	}
}
