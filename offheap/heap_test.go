package offheap

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
)

func openHeap(t *testing.T, limit Size) *Heap {
	t.Helper()
	h, err := NewHeap(HeapOptions{Name: "test", Limit: limit})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func TestBadFreesAreRefusedAndDamageNothing(t *testing.T) {
	for _, size := range []int{8, 64, 1000, 40_000, 256 << 10, 1 << 20} {
		h, other := openHeap(t, 0), openHeap(t, 0)
		kept, freed := Must(h.Allocate(size)), Must(h.Allocate(size))
		Fill(kept, 5)
		require.NoError(t, h.Free(freed))
		var onStack [8]byte
		bad := map[string][]byte{
			"twice": freed, "inner": kept[1:], "last byte": kept[size-1:], "Go heap": make([]byte, size),
			"stack": onStack[:], "other heap": Must(other.Allocate(size)),
			"pool":            Must(openPool[[8]byte](t, PoolOptions{}).Allocate())[:],
			"never allocated": mem.Bytes(addressOf(freed)+addressOf(freed)-addressOf(kept), 1),
			"above 48 bits":   mem.Bytes(addressOf(kept)|1<<48, 1),
		}
		for range 2 { // with the freed slot in a processor's list, and then in its span
			for name, b := range bad {
				require.ErrorIs(t, h.Free(b), ErrBadFree, "%s, %d B", name, size)
				require.ErrorIs(t, Err(h.Reallocate(b, 16)), ErrBadFree, "%s, %d B", name, size)
			}
			require.NoError(t, h.front.Check())
			h.Trim()
		}
		assert.True(t, Filled(kept, 5))
		assert.EqualValues(t, Must(h.front.SizeOf(addressOf(kept))), h.Stats().InUse)
		require.NoError(t, h.Free(kept[:0]))
	}
}

func TestHeapRefusesBadRequests(t *testing.T) {
	h := openHeap(t, 0)
	b := Must(h.Allocate(8))
	for _, err := range []error{
		Err(h.Allocate(-1)), Err(h.Allocate(math.MaxInt)), Err(h.AllocateAligned(math.MaxInt-9, 4096)),
		Err(h.AllocateAligned(1, 0)), Err(h.AllocateAligned(1, 24)), Err(h.AllocateAligned(1, 8192)),
		Err(h.Reallocate(b, -1)), Err(h.Reallocate(b, math.MaxInt)),
		Err(MakeSlice[int64](h, 1, 1<<61+1)), Err(MakeSlice[int64](h, 2, 1)), Err(NewHeap(HeapOptions{Limit: -1})),
	} {
		require.ErrorIs(t, err, ErrInvalid)
	}
	require.ErrorIs(t, Err(MakeSlice[string](h, 1, 1)), ErrPointers)
	require.ErrorIs(t, FreeSlice(h, []string{""}), ErrPointers)
	require.ErrorIs(t, Err(h.Allocate(1<<47)), ErrNoMemory)
	require.NoError(t, h.Free(b))
}

func TestARefusalNamesTheRequestAsItWasMade(t *testing.T) {
	h := openHeap(t, 8*KiB)
	Must(h.Allocate(8))
	err := Err(h.AllocateAligned(100, 64))
	require.ErrorIs(t, err, ErrLimit)
	assert.EqualError(t, err, `heap "test": allocate 100 B aligned to 64: limit reached: 8.0 KiB held, limit 8.0 KiB (8192 bytes)`)
}

func TestReusedMemoryIsZeroedToTheByte(t *testing.T) {
	h := openHeap(t, 0)
	for n := 1; n <= 130; n++ {
		var all [200][]byte
		for i := range 3 * len(all) {
			k := i * 7 % len(all)
			require.True(t, Filled(all[k], 0xff), "a neighbour of %d B", n)
			require.NoError(t, h.Free(all[k]))
			all[k] = Must(h.Allocate(n))
			require.True(t, Filled(all[k], 0), n)
			Fill(all[k], 0xff)
		}
	}
}

func TestEmptyAllocationsTakeNoMemory(t *testing.T) {
	h := openHeap(t, 0)
	empty, nothings := Must(h.Allocate(0)), Must(MakeSlice[struct{}](h, 3, 5))
	assert.Equal(t, []byte{}, empty)
	assert.Equal(t, []byte{}, Must(h.Reallocate(nil, 0)))
	assert.Len(t, nothings, 3)
	assert.NoError(t, h.Free(empty))
	assert.NoError(t, h.Free(nil))
	assert.NoError(t, FreeSlice(h, nothings))
	assert.Zero(t, h.Stats().Peak)
}

func TestTypedSlices(t *testing.T) {
	h := openHeap(t, 0)
	s := Must(MakeSlice[float64](h, 2, 100))
	assert.Equal(t, make([]float64, 100), s[:cap(s)])
	assert.EqualValues(t, 800, h.Stats().InUse)
	require.NoError(t, FreeSlice(h, s[:0]))
	require.ErrorIs(t, FreeSlice(h, s), ErrBadFree)
}

func TestClosedAndZeroHeapsRefuseEverything(t *testing.T) {
	closed := openHeap(t, 0)
	b := Must(closed.Allocate(8))
	require.NoError(t, closed.Close())
	for _, h := range []*Heap{closed, {}} {
		h.Trim()
		require.NoError(t, h.Close())
		for _, err := range []error{
			Err(h.Allocate(8)), Err(h.Allocate(0)), Err(h.Allocate(1 << 20)), Err(h.Reallocate(b, 8)),
			Err(MakeSlice[int](h, 1, 1)), h.Free(b), h.Free(nil),
		} {
			require.ErrorIs(t, err, ErrClosed)
		}
		assert.Zero(t, h.Stats().Held)
	}
}

func TestReallocateAtTheLimitLosesNothing(t *testing.T) {
	h := openHeap(t, MiB)
	b := Must(h.Allocate(1 << 20))
	Fill(b, 3)
	b, err := h.Reallocate(b, 2<<20)
	require.ErrorIs(t, err, ErrLimit)
	require.Regexp(t, `^heap "test": reallocate 0x\w+ to 2.0 MiB \(2097152 bytes\): limit reached`, err.Error())
	require.Len(t, b, 1<<20)
	b = Must(h.Reallocate(b, 10))
	b = Must(h.Reallocate(b, 20))
	assert.True(t, Filled(b[:10], 3) && Filled(b[10:], 0))
}

func TestFastPathsCallNoCAndAllocateNothing(t *testing.T) {
	SkipIfInstrumented(t)
	h, p := openHeap(t, 0), openPool[object](t, PoolOptions{})
	var calls int64
	assert.Zero(t, testing.AllocsPerRun(3, func() {
		calls = runtime.NumCgoCall()
		for i := range 3000 {
			if h.Free(Must(h.Allocate(1+i*80))) != nil || p.Free(Must(p.Allocate())) != nil {
				t.Fail()
			}
		}
		calls = runtime.NumCgoCall() - calls
	}))
	assert.Zero(t, calls)
}

func TestAHopelessRequestLeavesTheFastPathsOn(t *testing.T) {
	SkipOnFallback(t)
	SkipIfInstrumented(t)
	for _, c := range []struct{ limit, request int }{{32 << 20, 31 << 20}, {0, 1 << 47}} {
		h := openHeap(t, Size(c.limit))
		Must(h.Allocate(2 << 20))
		require.Error(t, Err(h.Allocate(c.request)))
		before := runtime.NumCgoCall()
		for range 1000 {
			require.NoError(t, h.Free(Must(h.Allocate(64))))
		}
		assert.Less(t, runtime.NumCgoCall()-before, int64(100))
	}
}

func TestArrowsContract(t *testing.T) {
	a := ArrowAllocator{openHeap(t, 4*MiB)}
	assert.Equal(t, []byte{}, a.Allocate(0))
	var b []byte
	for _, n := range []int{1, 8, 65, 100, 1000, 300_000, 24, 0, 7} {
		kept := min(len(b), n)
		b = a.Reallocate(n, b)
		require.True(t, len(b) == n && addressOf(b)%64 == 0 && Filled(b[:kept], 9) && Filled(b[kept:], 0), n)
		Fill(b, 9)
	}
	a.Free(nil)
	a.Free(b[:1])
	assert.Zero(t, a.Heap.Stats().InUse)

	for want, misuse := range map[error]func(){
		ErrBadFree: func() { a.Free(b) }, ErrLimit: func() { a.Allocate(5 << 20) },
		ErrInvalid: func() { a.Reallocate(-1, nil) }, ErrClosed: func() { ArrowAllocator{}.Allocate(1) },
	} {
		func() {
			defer func() { assert.ErrorIs(t, recover().(error), want) }()
			misuse()
		}()
	}
}

// FuzzHeap plays a heap against a map of what each allocation holds.
func FuzzHeap(f *testing.F) {
	Fuzz(f, func(t *testing.T, s *Script) {
		type allocation struct {
			stamp   byte
			rounded int
		}
		h := openHeap(t, Size(s.Next(3))*4*MiB)
		defer SetProfileRate(SetProfileRate(Size(s.Next(2) * s.Size(16))))
		model := map[uintptr]allocation{}
		var live [][]byte
		add := func(b []byte, n, align int) {
			require.True(t, len(b) == n && cap(b) == n && addressOf(b)%uintptr(max(align, 8)) == 0)
			if n > 0 {
				require.NotContains(t, model, addressOf(b))
				stamp := byte(len(*s)) | 1
				Fill(b, stamp)
				model[addressOf(b)] = allocation{stamp, Must(h.front.SizeOf(addressOf(b)))}
				require.GreaterOrEqual(t, model[addressOf(b)].rounded, n)
				live = append(live, b)
			}
		}
		take := func() (b []byte, stamp byte) {
			i := s.Next(len(live))
			b = live[i]
			live = slices.Delete(live, i, i+1)
			stamp = model[addressOf(b)].stamp
			require.True(t, Filled(b, stamp))
			delete(model, addressOf(b))
			return b, stamp
		}
		check := func() {
			inUse := 0
			for _, a := range model {
				inUse += a.rounded
			}
			require.EqualValues(t, inUse, h.Stats().InUse)
			require.NoError(t, h.front.Check())
		}

		for len(*s) > 0 {
			switch op := s.Next(256); {
			case op < 120 && len(live) < 500 || len(live) == 0:
				n, align := s.Size(20), 1<<max(s.Next(32)-19, 0)
				if b, err := h.AllocateAligned(n, align); err != nil {
					require.ErrorIs(t, err, ErrLimit)
				} else {
					require.True(t, Filled(b, 0))
					add(b, n, align)
				}
			case op < 220:
				b, _ := take()
				require.NoError(t, h.Free(b))
				require.ErrorIs(t, h.Free(b), ErrBadFree)
			case op < 252:
				old, stamp := take()
				kept, n := s.Next(len(old)+1), s.Size(20)
				if b, err := h.Reallocate(old[:kept], n); err != nil {
					require.ErrorIs(t, err, ErrLimit)
					add(old, len(old), 1)
				} else {
					require.True(t, Filled(b[:min(kept, n)], stamp) && Filled(b[min(kept, n):], 0))
					add(b, n, 1)
				}
			case op == 252:
				h.Trim()
			default:
				check()
			}
		}
		check()
		for len(live) > 0 {
			b, _ := take()
			require.NoError(t, h.Free(b))
		}
		h.Trim()
		require.Zero(t, h.Stats().Held)
	}, 50, 500, 5000, 5000, 20_000, 20_000, 20_000, 20_000)
}
