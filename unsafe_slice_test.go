package arena

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestTypedViewsAreAlignedAndExact(t *testing.T) {
	a := open(t, Options{})
	for range 1000 {
		Must(a.Allocate(1))
		require.Zero(t, uintptr(unsafe.Pointer(Must(New[int64](a))))%8)
		Must(a.Allocate(1))
		s := Must(MakeSlice[int32](a, 2, 5))
		require.Zero(t, uintptr(unsafe.Pointer(&s[0]))%4)
		require.Equal(t, []int{2, 5}, []int{len(s), cap(s)})
	}
}

func TestTypedFunctionsRefusePointers(t *testing.T) {
	type user struct{ Profile struct{ Name string } }
	a := open(t, Options{})
	Must(New[int](a))
	for _, err := range []error{
		Err(New[user](a)), Err(New[user](a)), Err(MakeSlice[user](a, 0, 0)), Err(CopySlice[user](a, nil)),
		Err(Append(a, make([]user, 0, 1), user{})), Err(NewRef[user](a)), Err(NewSliceRef[user](a, 1)),
	} {
		require.ErrorIs(t, err, offheap.ErrPointers)
		require.ErrorContains(t, err, "user.Profile.Name is of type string; use an array of bytes, or an arena.StringRef")
	}
	require.ErrorContains(t, Err(New[[]int](a)), "[]int; use an array, or an arena.SliceRef")
	require.ErrorContains(t, Err(New[*int](a)), "*int; use an index, or an arena.Ref")
	require.ErrorContains(t, Err(New[[2]atomic.Pointer[int]](a)), "use an index in an atomic.Int64, or an arena.AtomicRef")
	require.ErrorContains(t, Err(New[time.Time](a)), "*time.Location; store a time as its UnixNano")
	assert.NotContains(t, Err(New[map[int]int](a)).Error(), ";")
}

func TestMakeSliceRefusesBadBounds(t *testing.T) {
	a := open(t, Options{})
	Must(New[int64](a)) // so that the fast path has a block, and knows the type
	for _, bounds := range [][2]int{{-1, 1}, {2, 1}, {0, -1}, {0, math.MaxInt}, {0, 1 << 61}, {1, 1<<61 + 1}} {
		require.ErrorIs(t, Err(MakeSlice[int64](a, bounds[0], bounds[1])), offheap.ErrInvalid, bounds)
	}
	for _, length := range []int{-1, 1<<61 + 1} {
		require.ErrorIs(t, Err(NewSliceRef[int64](a, length)), offheap.ErrInvalid, length)
	}
	huge := Must(MakeSlice[struct{}](a, math.MaxInt, math.MaxInt))
	require.ErrorIs(t, Err(Append(a, huge, struct{}{})), offheap.ErrInvalid)
}

func TestAppendGrowsInsideTheArena(t *testing.T) {
	a := open(t, Options{})
	var got, want []int
	for i := range 100_000 {
		got, want = Must(Append(a, got, i)), append(want, i)
	}
	assert.Equal(t, want, got)
	assert.InDelta(t, 2<<20, a.MemoryUsage(), 10_000) // twice the last capacity
	assert.Equal(t, append(want, want...), Must(Append(a, got, got...)))
}

func TestAppendAtTheLimitLosesNothing(t *testing.T) {
	a := open(t, Options{Limit: offheap.MiB})
	s := Must(Append(a, Must(MakeSlice[byte](a, 400_000, 400_000)), 1))
	assert.Equal(t, 600_000, cap(s))
	again, err := Append(a, s, s...)
	require.ErrorIs(t, err, offheap.ErrLimit)
	assert.Equal(t, s, again)
}

func TestCopiesAreIndependent(t *testing.T) {
	a := open(t, Options{})
	source := []byte("text")
	slice, text := Must(CopySlice(a, source)), Must(CopyString(a, unsafe.String(&source[0], 4)))
	clear(source)
	assert.Equal(t, "text text", string(slice)+" "+text)
}

func TestTypedFunctionsPlaceWhatAllocateAlignedWould(t *testing.T) {
	typed, plain, random := open(t, Options{}), open(t, Options{}), rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		n := random.IntN(1 << random.IntN(10))
		size, align := n*4, 4
		switch random.IntN(7) {
		case 0:
			Must(MakeSlice[int32](typed, n/2, n))
		case 1:
			Must(NewSliceRef[int32](typed, n))
		case 2:
			Must(CopySlice(typed, make([]int32, n)))
		case 3:
			size, align = len(Must(New[[3]int64](typed)))*8, 8
		case 4:
			size, align = len(Must(NewRef[[3]int16](typed)).Get(typed))*2, 2
		case 5:
			size, align = len(Must(CopyString(typed, string(make([]byte, n))))), 1
		case 6:
			size, align = Must(NewStringRef(typed, string(make([]byte, n)))).Len(), 1
		}
		Must(plain.AllocateAligned(size, align))
		require.Equal(t, plain.MemoryUsage(), typed.MemoryUsage())
		require.Equal(t, plain.cursor.End-plain.cursor.Next, typed.cursor.End-typed.cursor.Next)
	}
}

func TestAppendWithRoomStillRefusesAClosedArena(t *testing.T) {
	a, s := open(t, Options{}), make([]int, 0, 4)
	s = Must(Append(a, s, 1))
	require.NoError(t, a.Close())
	s, err := Append(a, s, 2)
	require.ErrorIs(t, err, offheap.ErrClosed)
	assert.Equal(t, []int{1}, s)
}

func TestTypedFunctionsStayOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	a := open(t, Options{})
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		for i := range slices.Values([]int{1, 2}) { // a closure, in which the compiler inlines less
			var text [8]byte
			Must(New[int](a))
			Must(NewRef[int](a))
			Must(NewSliceRef[int](a, i))
			Must(CopySlice(a, []int{i}))
			Must(CopyString(a, string(text[:i])))
			Must(NewStringRef(a, string(text[:i])))
			Must(Append(a, Must(MakeSlice[int](a, 0, i)), i, i))
		}
	}))
}

// A type that has not been checked yet takes the slow path, though the block has room.
func TestTheFirstOfATypeIsPlacedLikeAnyOther(t *testing.T) {
	type one struct{ _ int64 }
	type other struct{ _ int64 }
	a := open(t, Options{})
	start := address(Must(a.Allocate(8)))
	assert.Equal(t, start+8, uintptr(unsafe.Pointer(Must(New[one](a)))))
	assert.Equal(t, start+16, uintptr(unsafe.Pointer(&Must(MakeSlice[other](a, 1, 1))[0])))
}
