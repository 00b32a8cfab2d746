package arena

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// bothKinds runs a test on an ordinary arena and on a concurrent one.
func bothKinds(t *testing.T, test func(t *testing.T, concurrent bool)) {
	t.Helper()
	t.Run("ordinary", func(t *testing.T) { test(t, false) })
	t.Run("concurrent", func(t *testing.T) { test(t, true) })
}

// allocateOn allocates as a goroutine on the given processor would, wherever the scheduler has put this one.
func allocateOn(a *Arena, processor, n, align int) ([]byte, error) {
	p, err := a.allocateConcurrently(processor, n, align)
	if err != nil {
		return nil, err
	}
	return mem.Bytes(p, n), nil
}

func TestManyGoroutinesAllocateThroughEveryFunction(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(7))
	zeros := func(n int) string { return strings.Repeat("\x00", n) }
	bytesOf := func(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
	wordBytes := func(words []uint64) []byte {
		assert.Zero(t, uintptr(unsafe.Pointer(&words[0]))%8)
		return unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), 8*len(words))
	}
	a := open(t, Options{Concurrent: true})
	functions := []func(n int) []byte{
		func(n int) []byte { return Must(a.Allocate(n)) },
		func(n int) []byte {
			b := Must(a.AllocateAligned(n, 1<<(n%13)))
			assert.Zero(t, address(b)%(1<<(n%13)))
			return b
		},
		func(int) []byte { return wordBytes(Must(New[[3]uint64](a))[:]) },
		func(int) []byte { return wordBytes(Must(NewRef[[5]uint64](a)).Get(a)[:]) },
		func(n int) []byte { return wordBytes(Must(MakeSlice[uint64](a, 1+n/8, 1+n/8))) },
		func(n int) []byte { return wordBytes(Must(NewSliceRef[uint64](a, 1+n/8)).Get(a)) },
		func(n int) []byte { return Must(Append(a, Must(MakeSlice[byte](a, n, n)), 0)) },
		func(n int) []byte { return Must(CopySlice(a, make([]byte, n))) },
		func(n int) []byte { return bytesOf(Must(CopyString(a, zeros(n)))) },
		func(n int) []byte { return bytesOf(Must(NewStringRef(a, zeros(n))).Get(a)) },
	}
	for round := range uint64(3) { // the later ones are on dirty memory
		var kept [12][][]byte
		Parallel(len(kept), func(worker int) {
			random := rand.New(rand.NewPCG(round, uint64(worker)))
			for range Scale(8000) {
				n := 1 + random.IntN(100)
				if random.IntN(100) == 0 {
					n = 1 + random.IntN(1<<random.IntN(19))
				}
				b := functions[random.IntN(len(functions))](n)
				assert.True(t, Filled(b, 0))
				Fill(b, byte(1+worker+len(kept)*(len(kept[worker])%20)))
				kept[worker] = append(kept[worker], b)
			}
		})
		size := 0
		for worker := range kept {
			for i, b := range kept[worker] {
				require.True(t, Filled(b, byte(1+worker+len(kept)*(i%20))))
				size += len(b)
			}
		}
		assert.GreaterOrEqual(t, a.Stats().InUse, offheap.Size(size))
		require.NoError(t, a.blocks.Check())
		if a.Reset(); round == 1 {
			a.Trim()
			assert.Zero(t, a.Stats().Held)
		}
	}
}

func TestAConcurrentArenaStaysSmallOnManyProcessors(t *testing.T) {
	const processors, size = 200, 16
	a := open(t, Options{Concurrent: true})
	for range 2 {
		for i := range 300_000 {
			Must(allocateOn(a, i%processors, size, 1))
			if requested := int64(i+1) * size; i == processors {
				assert.EqualValues(t, defaultBlockSize, a.Stats().InUse)
				assert.Equal(t, 8*offheap.KiB, a.Stats().Held)
				assert.Len(t, *a.shards.Load(), 1)
			} else if usage := a.MemoryUsage(); usage > 2*defaultBlockSize+requested+requested/6 {
				t.Fatalf("%d bytes were requested, and %d are used", requested, usage)
			}
		}
		a.Reset()
		a.Trim()
	}
}

func TestEachProcessorOfALargeArenaFillsABlockOfItsOwn(t *testing.T) {
	for _, blockSize := range []int{0, 100, 1 << 20} {
		a := open(t, Options{Concurrent: true, BlockSize: blockSize})
		Must(a.Allocate(8 << 20))
		var first [6]uintptr
		for i := range maxShardBlock / 64 {
			for processor := range first {
				at := address(Must(allocateOn(a, processor, 64, 1)))
				if i == 0 {
					first[processor] = at
				}
				require.Equal(t, first[processor]+uintptr(64*i), at)
			}
		}
		assert.EqualValues(t, 8<<20+len(first)*maxShardBlock, a.Stats().InUse)
	}
}

func TestAProcessorAtTheLimitFinishesTheBlocksOfOthers(t *testing.T) {
	const limit = 4 << 20
	a := open(t, Options{Concurrent: true, Limit: limit})
	Must(a.Allocate(limit / 2))
	for processor := range 32 {
		Must(allocateOn(a, processor, 64, 1))
	}
	require.Len(t, *a.shards.Load(), 32)
	for err := error(nil); err == nil; {
		_, err = allocateOn(a, 0, 64, 1)
	}
	for processor := range 32 {
		require.ErrorIs(t, Err(allocateOn(a, processor, 64, 1)), offheap.ErrLimit)
	}
}

func TestManyGoroutinesFillNineTenthsOfALimit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(16))
	for _, limit := range []offheap.Size{offheap.MiB, 1_500_000, 9 * offheap.MiB} {
		a := open(t, Options{Concurrent: true, Limit: limit})
		for _, size := range []int{64, 1000, 1025, 5000, 8193, 13_200, 20_000, 100_000, 17} {
			var total atomic.Int64
			Parallel(32, func(int) {
				for Err(a.Allocate(size)) == nil {
					total.Add(int64(size))
				}
			})
			require.ErrorIs(t, Err(a.Allocate(size)), offheap.ErrLimit)
			assert.GreaterOrEqual(t, total.Load(), int64(limit*9/10), "size %d, limit %v", size, limit)
			assert.LessOrEqual(t, a.Stats().Peak, limit)
			a.Reset()
		}
	}
}

// All of them find the block full, and each would abandon the one that the last had taken.
func TestGoroutinesThatWaitForABlockTakeOneBetweenThem(t *testing.T) {
	a := open(t, Options{Concurrent: true})
	Parallel(50, func(int) { assert.NotZero(t, a.refill(a.shards.Load().of(0), defaultBlockSize, 8, 8)) })
	assert.EqualValues(t, defaultBlockSize, a.Stats().InUse)
}

func TestSmallAndLargeRequestsInTurnFillNineTenthsOfALimit(t *testing.T) {
	for _, limit := range []int{1 << 20, 8 << 20} {
		for large := 300; large < 20_000; large += large / 5 {
			a, total := open(t, Options{Concurrent: true, Limit: offheap.Size(limit)}), 0
			for i := 0; Err(allocateOn(a, i%4, 24, 8)) == nil && Err(allocateOn(a, i%4, large, 1)) == nil; i++ {
				total += 24 + large
			}
			assert.Greater(t, total, limit*9/10, large)
			require.NoError(t, a.Close())
		}
	}
}

func TestResetEmptiesTheOneShardOfASmallArena(t *testing.T) {
	a := open(t, Options{Concurrent: true})
	for range 3 {
		first := address(Must(a.Allocate(1)))
		Must(a.AllocateAligned(0, 64))
		assert.Equal(t, first+1, address(Must(a.Allocate(1))))
		assert.EqualValues(t, defaultBlockSize, a.Stats().InUse)
		a.Reset()
	}
}
