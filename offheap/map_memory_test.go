package offheap

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func liveGoHeap() Size {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return Size(stats.HeapAlloc)
}

func TestASmallMapIsSmall(t *testing.T) {
	if !Measuring(t) {
		return
	}
	const count = 100
	before := liveGoHeap()
	for range count {
		m := openMap[string, rule](t, 0)
		require.Zero(t, m.Stats().Held)
		for i := range 10 {
			Must(0, m.Set(fmt.Sprint(i), rule{Action: "block"}))
		}
		require.Equal(t, 64*KiB, m.Stats().Held)
	}
	assert.Less(t, (liveGoHeap()-before)/count, 16*KiB)
}

func TestALargeMapIsMostlyKeysAndValues(t *testing.T) {
	if !Measuring(t) {
		return
	}
	const entries = 1_250_000 // its index is as full as that of ten million
	m, before := openMap[[16]byte, [100]byte](t, 0), liveGoHeap()
	for i := range entries {
		var key [16]byte
		binary.LittleEndian.PutUint64(key[:], uint64(i))
		Must(0, m.Set(key, [100]byte{}))
	}
	assert.Less(t, m.Stats().Held, entries*116*100/85+4*MiB)
	assert.Less(t, liveGoHeap(), before+256*KiB)
}

func TestHeldStaysInProportionUnderRewrites(t *testing.T) {
	for _, span := range append(valueSizes[1:], [2]int{0, 3 << 20}) {
		c := newCrowd(openMap[int, string](t, 0), 1)
		for range min(Scale(40<<20)/span[1]+10, 100_000) {
			require.NoError(t, c.add(c.sizeIn(span)))
		}
		for round := range 6 {
			for range len(c.keys) {
				Must(0, c.resize(c.any(), c.sizeIn(span)>>(round/2%2*2))) // all shrink, and grow again
				Must(0, c.add(c.remove(c.any())))
			}
			stats := c.Stats()
			require.Less(t, stats.Held, stats.InUse*3/2+8*MiB, "sizes %v, round %d", span, round)
		}
		c.verify(t)
	}
}

func TestAFewKeysThatAreRewrittenStaySmall(t *testing.T) {
	m := openMap[int, string](t, 0)
	for i := range Scale(100_000) {
		Must(0, m.Set(i%10, textOf(i, i%199)))
	}
	assert.Equal(t, 64*KiB, m.Stats().Peak)
}

func TestHeldFollowsDeletesAndTrimFinishesIt(t *testing.T) {
	for _, size := range []int{100, 5000, 3 << 20} {
		for _, oldestFirst := range []bool{false, true} {
			c := newCrowd(openMap[int, string](t, 0), 1)
			for range min(Scale(100<<20)/size+10, 300_000) {
				Must(0, c.add(size))
			}
			for n, i := len(c.keys)/10, 0; len(c.keys) > n; i++ {
				if oldestFirst {
					require.True(t, c.Delete(c.keys[0]))
					c.keys, c.sizes = c.keys[1:], c.sizes[1:]
				} else {
					c.remove(c.any())
				}
			}
			assert.Less(t, c.Stats().Held, c.Stats().InUse*3/2+9*MiB, size)
			c.Trim()
			assert.Less(t, c.Stats().Held, c.Stats().InUse*11/10+6*MiB, size)
			c.verify(t)

			c.thinTo(0)
			require.NoError(t, c.add(10))
			c.Trim()
			assert.Equal(t, 64*KiB, c.Stats().Held, size)
			c.remove(0)
			c.Trim()
			assert.Zero(t, c.Stats().Held, size)
		}
	}
}

func TestAClearedMapStartsSmallAgain(t *testing.T) {
	m := openMap[int, string](t, 0)
	fillMap(t, m, 0, 30_000, 10)
	m.Clear()
	assert.Zero(t, m.Stats().Held)
	fillMap(t, m, 0, 10, 10)
	assert.Equal(t, 64*KiB, m.Stats().Held)
}

func TestAValueThatIsSpreadOverAllExtentsDoesNotKeepThem(t *testing.T) {
	m, large := openMap[int, []byte](t, 0), make([]byte, 30*MiB)
	for i := range 4000 {
		Must(0, m.Set(i, large[:32_000]))
	}
	for i := 0; i < 4000; i += 25 { // too few for an extent to be released
		m.Delete(i)
	}
	for i := range large {
		large[i] = byte(i % 251)
	}
	require.NoError(t, m.Set(-1, large))
	for i := range 4000 {
		m.Delete(i)
	}
	assert.Less(t, m.Stats().Held, 45*MiB)
	m.Trim()
	assert.Less(t, m.Stats().Held, 35*MiB)
	got, _ := m.Get(-1)
	assert.True(t, bytes.Equal(large, got))
}

func TestHeldFollowsDeletesFromManyGoroutines(t *testing.T) {
	m := filledMap(t, 0, 40, 5<<20)
	require.NoError(t, m.Set(-1, "small"))
	Parallel(40, func(key int) { m.Delete(key) })
	assert.Equal(t, 2*MiB, m.Stats().Held)
}
