package offheap

import (
	"math"
	"runtime"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
)

type object [64]byte

func openPool[T any](t *testing.T, o PoolOptions) *Pool[T] {
	t.Helper()
	p, err := NewPool[T](o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return p
}

func exercisePool[T any](t *testing.T, count int) {
	t.Helper()
	p := openPool[T](t, PoolOptions{})
	objects := make([]*T, count)
	bytesOf := func(o *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(o)), unsafe.Sizeof(*o)) }
	for range 2 {
		for i := range objects {
			objects[i] = Must(p.Allocate())
			require.True(t, Filled(bytesOf(objects[i]), 0))
			Fill(bytesOf(objects[i]), byte(i)|1)
		}
		require.EqualValues(t, count*((len(bytesOf(objects[0]))+7)&^7), p.Stats().InUse)
		for i, o := range objects {
			require.True(t, Filled(bytesOf(o), byte(i)|1))
			require.NoError(t, p.Free(o))
		}
		require.NoError(t, p.front.Check())
	}
	p.Trim()
	assert.Zero(t, p.Stats().Held)
}

func TestPoolsOfAnySizeZeroAndKeepTheirObjects(t *testing.T) {
	exercisePool[struct{}](t, 10)
	exercisePool[byte](t, 20_000)
	exercisePool[[3]int32](t, 20_000)
	exercisePool[[5]int64](t, 5000)
	exercisePool[object](t, 5000)
	exercisePool[[100]byte](t, 5000)
	exercisePool[[8193]byte](t, 100)
	exercisePool[[3<<20 + 1]byte](t, 4)
}

func TestBlocksFollowTheCounts(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // or spare objects wait on other processors
	p := openPool[[24]byte](t, PoolOptions{InitialCount: 10_000, GrowCount: 50_000})
	first := p.Stats().Held
	for range 10_000 {
		Must(p.Allocate())
	}
	assert.Equal(t, first, p.Stats().Held)
	for p.Stats().Held == first {
		Must(p.Allocate())
	}
	second := p.Stats().Held
	for range 49_000 {
		Must(p.Allocate())
	}
	assert.Equal(t, second, p.Stats().Held)
	if !core.ASan {
		assert.InDelta(t, 24*10_000, int(first), mem.PageSize)
		assert.InDelta(t, 24*50_000, int(second-first), 2*mem.PageSize)
	}
}

func TestAPoolFillsItsLimit(t *testing.T) {
	p := openPool[object](t, PoolOptions{GrowCount: 10_000, Limit: MiB})
	var last *object
	for range MiB / 64 {
		last = Must(p.Allocate())
	}
	require.ErrorIs(t, Err(p.Allocate()), ErrLimit)
	require.NoError(t, p.Free(last))
	assert.Same(t, last, Must(p.Allocate()))
}

func TestPoolRefusesBadFrees(t *testing.T) {
	p := openPool[object](t, PoolOptions{})
	kept, freed := Must(p.Allocate()), Must(p.Allocate())
	require.NoError(t, p.Free(freed))
	require.NoError(t, p.Free(nil))
	for _, o := range []*object{
		freed, new(object), (*object)(unsafe.Add(unsafe.Pointer(kept), 8)), (*object)(unsafe.Add(unsafe.Pointer(kept), 64*50)),
		Must(openPool[object](t, PoolOptions{}).Allocate()), (*object)(Must(openHeap(t, 0).Allocate(64))),
	} {
		require.ErrorIs(t, p.Free(o), ErrBadFree)
	}
	require.NoError(t, p.front.Check())
	assert.EqualValues(t, 64, p.Stats().InUse)
}

func TestPoolRefusesBadOptions(t *testing.T) {
	for _, o := range []PoolOptions{{InitialCount: -1}, {GrowCount: -1}, {Limit: -1}, {InitialCount: math.MaxInt}, {GrowCount: 1 << 58}} {
		require.ErrorIs(t, Err(NewPool[object](o)), ErrInvalid, o)
	}
	require.ErrorIs(t, Err(NewPool[object](PoolOptions{InitialCount: 1 << 20, Limit: MiB})), ErrLimit)
}

func TestAPoolOrAHeapAdvisesOnlyWhatItCanHold(t *testing.T) {
	h := Must(NewHeap(HeapOptions{}))
	defer func() { require.NoError(t, h.Close()) }()
	for advice, err := range map[string]error{
		"use an array of bytes":           Err(NewPool[struct{ Name string }](PoolOptions{})),
		"use an index":                    Err(NewPool[*int](PoolOptions{})),
		"use an index in an atomic.Int64": Err(NewPool[atomic.Pointer[int]](PoolOptions{})),
		"use an array":                    Err(MakeSlice[[]int](h, 1, 1)),
	} {
		require.ErrorIs(t, err, ErrPointers)
		assert.Regexp(t, advice+"$", err.Error())
		assert.NotContains(t, err.Error(), "InitialCount")
	}
}

func TestARefusedBlockNamesItsSize(t *testing.T) {
	err := Err(openPool[object](t, PoolOptions{GrowCount: 1 << 41, Limit: 127 << 40}).Allocate())
	require.ErrorIs(t, err, ErrNoMemory)
	assert.ErrorContains(t, err, "refused memory for the next block, of 127 TiB")
}

func TestClosedAndZeroPoolsRefuseEverything(t *testing.T) {
	closed := openPool[object](t, PoolOptions{})
	o := Must(closed.Allocate())
	require.NoError(t, closed.Close())
	for _, p := range []*Pool[object]{closed, {}} {
		p.Trim()
		require.NoError(t, p.Close())
		require.ErrorIs(t, Err(p.Allocate()), ErrClosed)
		require.ErrorIs(t, p.Free(o), ErrClosed)
		assert.Zero(t, p.Stats().Held)
	}
}
