package arena

import (
	"math"
	"testing"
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
		require.ErrorContains(t, err, "user.Profile.Name is of type string")
	}
}

func TestMakeSliceRefusesBadBounds(t *testing.T) {
	a := open(t, Options{})
	for _, bounds := range [][2]int{{-1, 1}, {2, 1}, {0, -1}, {0, math.MaxInt}, {0, 1 << 61}, {1, 1<<61 + 1}} {
		require.ErrorIs(t, Err(MakeSlice[int64](a, bounds[0], bounds[1])), offheap.ErrInvalid, bounds)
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
