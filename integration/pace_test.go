package integration

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func metric(name string) int64 {
	samples := []metrics.Sample{{Name: name}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64())
}

func gcPercent() int64 { return metric("/gc/gogc:percent") }

// garbageRoom is how far the next collection is above the live heap.
func garbageRoom() offheap.Size {
	return offheap.Size(metric("/gc/heap/goal:bytes") - metric("/gc/heap/live:bytes"))
}

func TestABudgetKeepsTheNextCollection64MiBAboveTheLiveHeap(t *testing.T) {
	if !Measuring(t) {
		return
	}
	offheap.SetMemoryLimit(4096 * miB)
	for _, size := range []offheap.Size{0, 10 * miB, 200 * miB, 0, 40 * miB} {
		live := make([]byte, size)
		runtime.GC()
		Await(t, func() bool { return garbageRoom() > max(size, 64*miB)-5*miB && garbageRoom() < max(size, 64*miB)+5*miB })
		runtime.KeepAlive(live)
	}
	require.Greater(t, gcPercent(), int64(100))
	offheap.SetMemoryLimit(0)
	assert.EqualValues(t, 100, gcPercent())
}

func TestStacksCountTowardsTheLiveHeap(t *testing.T) {
	if !Measuring(t) {
		return
	}
	deep, done := make(chan struct{}), make(chan struct{})
	defer close(done)
	var descend func(int) byte
	descend = func(depth int) byte {
		var frame [1 << 10]byte
		if frame[depth%len(frame)]++; depth > 0 {
			return descend(depth-1) + frame[depth/100]
		}
		close(deep)
		<-done
		return 0
	}
	go descend(30_000)
	<-deep
	offheap.SetMemoryLimit(4096 * miB)
	runtime.GC()
	Await(t, func() bool { return garbageRoom() > 59*miB && garbageRoom() < 69*miB })
}

func TestTheBudgetsLimitComesBeforeTheRoomForGarbage(t *testing.T) {
	if !Measuring(t) {
		return
	}
	offheap.SetMemoryLimit(48 * miB)
	Await(t, func() bool { return gcPercent() == 1600 })
	assert.Less(t, garbageRoom(), 48*miB)
}

func TestAPercentageOfTheProgramsOwnOutlastsTheBudget(t *testing.T) {
	if !Measuring(t) {
		return
	}
	for _, own := range []int{100, 300, -1} {
		debug.SetGCPercent(100)
		offheap.SetMemoryLimit(4096 * miB)
		Await(t, func() bool { return gcPercent() == 1600 })
		debug.SetGCPercent(own)
		offheap.SetMemoryLimit(0)
		assert.EqualValues(t, own, gcPercent())
	}
}
