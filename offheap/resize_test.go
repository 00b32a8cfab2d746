package offheap

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestGrowingInSmallStepsCopiesLittle(t *testing.T) {
	const step = 4 << 10
	final := Scale(32 << 20)
	for _, c := range []struct{ buffers, limit int }{{1, 0}, {2, 0}, {2, 5 * final / 2}} { // two block each other
		h := openHeap(t, Size(c.limit))
		buffers, copied := make([][]byte, c.buffers), 0
		for n := step; n <= final; n += step {
			for i, old := range buffers {
				b := Must(h.Reallocate(old, n))
				if addressOf(b) != addressOf(old) {
					copied += len(old)
				}
				require.True(t, Filled(b[len(old):], 0))
				Fill(b[len(old):], byte(i+1))
				buffers[i] = b
			}
			require.Less(t, copied, 10*final*c.buffers)
		}
		for i, b := range buffers {
			assert.True(t, Filled(b, byte(i+1)))
		}
		require.NoError(t, h.front.Check())
		require.NoError(t, h.Close())
	}
}

func TestGrowingNeedsRoomOnlyForTheNewSize(t *testing.T) {
	if !Alone(t) { // so that the neighbour is next to it
		return
	}
	for _, blocked := range []bool{false, true} {
		h := openHeap(t, 64*MiB)
		b := Must(h.Allocate(33 << 20))
		Fill(b, 3)
		if blocked {
			Must(h.Allocate(3 << 20))
		}
		grown := Must(h.Reallocate(b[:len(b)-5], 34<<20))
		assert.Equal(t, blocked, addressOf(grown) != addressOf(b))
		assert.True(t, Filled(grown[:len(b)-5], 3) && Filled(grown[len(b)-5:], 0))
		assert.Len(t, Must(h.Reallocate(grown, 55<<20)), 55<<20)
		Must(h.Allocate(6 << 20)) // the growth room gives way
		require.NoError(t, h.front.Check())
		require.NoError(t, h.Close())
		Trim()
	}
}

// Shrunk to a size class of whole pages, a large buffer keeps its span. To grow, the span may move
// before a class takes its bytes.
func TestAShrunkBufferGrowsIntoASizeClass(t *testing.T) {
	if !Alone(t) { // so that the neighbour is next to it
		return
	}
	h := openHeap(t, 0)
	b := Must(h.Reallocate(Must(h.Allocate(1<<20)), 8<<10))
	Fill(b, 3)
	neighbour := Must(h.Allocate(300 << 10))
	grown, err := h.Reallocate(b, 9000)
	require.NoError(t, err)
	assert.True(t, Filled(grown[:len(b)], 3) && Filled(grown[len(b):], 0))
	require.NoError(t, h.Free(grown))
	require.NoError(t, h.Free(neighbour))
	assert.Zero(t, h.Stats().InUse)
}

func TestAMoveAtTheLimitIsNeverResidentTwice(t *testing.T) {
	if !Measuring(t) {
		return
	}
	h, before := openHeap(t, 64*MiB), Memory(t).Resident
	b := Must(h.Allocate(50 << 20))
	Fill(b, 3)
	Must(h.Allocate(3 << 20))
	require.NotEqual(t, addressOf(b), addressOf(Must(h.Reallocate(b, 51<<20))))
	assert.Less(t, Memory(t).PeakResident-before, int64(64*MiB))
}

func TestShrinkingReturnsTheTailAndMakesNoCopy(t *testing.T) {
	h := openHeap(t, 0)
	b := Must(h.Allocate(16 << 20))
	Fill(b, 3)
	peak := h.Stats().Peak
	shrunk := Must(h.Reallocate(b, 5<<20+1))
	assert.Equal(t, addressOf(b), addressOf(shrunk))
	assert.Equal(t, 5*MiB+8*KiB, h.Stats().InUse)
	assert.LessOrEqual(t, h.Stats().Held, 5*MiB+16*KiB)
	assert.Equal(t, peak, h.Stats().Peak)

	b = Must(h.Reallocate(shrunk, 16<<20))
	assert.True(t, Filled(b[:len(shrunk)], 3) && Filled(b[len(shrunk):], 0))
	assert.True(t, Filled(Must(h.Reallocate(b, 100)), 3))
	assert.EqualValues(t, 104, h.Stats().InUse)
	assert.Less(t, h.Stats().Held, 64*KiB)
}

func TestAShrunkBufferGrowsBackInPlace(t *testing.T) {
	if !Alone(t) { // so that nothing else takes its pages
		return
	}
	const size = 64 << 20
	h := openHeap(t, 0)
	b := Must(h.Allocate(size))
	for _, cuts := range [][]int{{8 << 10}, {8 << 10, 3 << 20}, {20 << 20, 21 << 20}} { // warm, and cold after warm
		address := addressOf(b)
		b[size-1] = 1
		for _, cut := range cuts {
			b = Must(h.Reallocate(b, size-cut))
		}
		b = Must(h.Reallocate(b, size))
		require.Equal(t, address, addressOf(b), cuts)
		require.Zero(t, b[size-1])
	}
}

func TestGrowingBesideOtherAllocationsCopiesLittle(t *testing.T) {
	if !Alone(t) { // so that no hole is a better place for them than the one after the buffer
		return
	}
	for _, c := range []struct{ start, other int }{{300 << 10, 264 << 10}, {16 << 20, 2<<20 + 1}} {
		h := openHeap(t, 0)
		b, copied := Must(h.Allocate(c.start)), 0
		for range 80 {
			old := b
			if b = Must(h.Reallocate(old, len(old)+16<<10)); addressOf(b) != addressOf(old) {
				copied += len(old)
			}
			Must(h.Allocate(c.other))
		}
		assert.Less(t, copied, 10*len(b))
		require.NoError(t, h.Close())
	}
}

func TestShrinkingReturnsTheGrowthRoomToo(t *testing.T) {
	if !Alone(t) { // so that the neighbour is next to it
		return
	}
	h := openHeap(t, 0)
	b, neighbour := Must(h.Allocate(300<<10)), Must(h.Allocate(300<<10))
	b = Must(h.Reallocate(b, 16<<20))
	require.NoError(t, h.Free(neighbour))
	require.Greater(t, h.Stats().Held, 19*MiB)
	Must(h.Reallocate(b, 15<<20))
	assert.Less(t, h.Stats().Held, 16*MiB)
	require.NoError(t, h.front.Check())
}

// FuzzResize plays a few large buffers, which merge, block and overtake each other.
func FuzzResize(f *testing.F) {
	Fuzz(f, func(t *testing.T, s *Script) {
		limit := Size(s.Next(2)) * 10 * MiB
		h := openHeap(t, limit)
		var buffers [4][]byte
		for len(*s) > 0 {
			i := s.Next(len(buffers))
			old, n := buffers[i], s.Size(22)
			if s.Next(4) > 0 {
				n = (len(old) + n/2) % (6 << 20)
			}
			kept := len(old) - min(s.Size(14), len(old))
			b, err := h.Reallocate(old[:kept], n)
			if err != nil {
				require.ErrorIs(t, err, ErrLimit)
				require.Greater(t, h.Stats().InUse+Size(n-len(old)), limit-MiB)
				require.True(t, Filled(old, byte(i+1)))
				continue
			}
			require.True(t, len(b) == n && Filled(b[:min(kept, n)], byte(i+1)) && Filled(b[min(kept, n):], 0))
			Fill(b, byte(i+1))
			buffers[i] = b
			require.NoError(t, h.front.Check())
		}
	}, 500, 500, 1000, 1000, 1000, 1000)
}
