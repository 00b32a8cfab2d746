package integration

import (
	"bytes"
	"compress/gzip"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/registry"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// The file's format is tested in bench, with pprof's own parser.

// under returns the bytes of the profile whose stacks have a function of this file, and of all of it.
func under(function string) (part, all float64) {
	for _, a := range registry.Profile() {
		for _, s := range a.Samples {
			all += s.Bytes
			frames := runtime.CallersFrames(s.Stack)
			for more := true; more; {
				var frame runtime.Frame
				if frame, more = frames.Next(); strings.HasSuffix(frame.Function, "integration."+function) {
					part += s.Bytes
				}
			}
		}
	}
	return part, all
}

func bytesUnder(function string) float64 {
	part, _ := under(function)
	return part
}

func sampleAt(t *testing.T, rate offheap.Size) {
	t.Helper()
	previous := offheap.SetProfileRate(rate)
	t.Cleanup(func() { offheap.SetProfileRate(previous) })
}

type allocate func(n int) ([]byte, error)

func keeper(a allocate, n int) []byte   { return Must(a(n)) }
func borrower(a allocate, n int) []byte { return Must(a(n)) }

// The two take turns, so the keeper gets the slots that the borrower freed, and an arena's blocks
// always start with the same one.
func TestTheProfileNamesWhoHoldsMemoryNotWhoFreedIt(t *testing.T) {
	for _, c := range []struct {
		kind       string
		size, rate int
	}{
		{"arena", 64, 512}, {"arena", 5000, 4096}, {"concurrent arena", 64, 512}, {"concurrent arena", 20_000, 4096}, {"pool", 64, 512},
		{"heap", 64, 512}, {"heap", 8, 8}, {"heap", 20 << 10, 16 << 10}, {"heap", 264 << 10, 64 << 10},
	} {
		all := openAll("", 0) // first, so that it has to notice the change
		if c.kind == "concurrent arena" {
			require.NoError(t, all.arena.Close())
			all.arena, c.kind = Must(arena.NewArena(arena.Options{Concurrent: true})), "arena"
		}
		sampleAt(t, offheap.Size(c.rate))
		take, free := all.heap.Allocate, all.heap.Free
		switch c.kind {
		case "arena":
			take, free = all.arena.Allocate, func([]byte) error { return nil }
		case "pool":
			take = func(int) ([]byte, error) { return Must(all.pool.Allocate())[:], nil }
			free = func(b []byte) error { return all.pool.Free((*[64]byte)(b)) }
		}
		count := 3000 * c.rate / c.size // 3,000 points: a tenth is over five standard errors
		for range count {
			Must(0, free(borrower(take, c.size)))
			keeper(take, c.size)
		}
		kept, sum := under("keeper")
		assert.InEpsilon(t, count*c.size, kept, 0.1, c)
		assert.InDelta(t, float64(offheap.Total().InUse), sum, 1, c)
		if c.kind == "arena" {
			assert.InEpsilon(t, count*c.size, bytesUnder("borrower"), 0.1, c)
			all.arena.Reset()
			Must(take(1 << 20))
			assert.Zero(t, bytesUnder("keeper"), "after Reset")
		}
		assert.Zero(t, bytesUnder("borrower"), c)
		all.close(t)
		_, sum = under("")
		assert.Zero(t, sum, "after Close")
		offheap.SetProfileRate(0)
	}
}

// A list's countdown holds 65,535 objects, and here the points are further apart.
func TestTheProfileIsNotSkewedByLongCountdowns(t *testing.T) {
	sampleAt(t, 1<<50)
	all := openAll("", 0)
	defer all.close(t)
	for range 200_000 {
		keeper(all.heap.Allocate, 8)
	}
	assert.Zero(t, bytesUnder("keeper"))
}

func resizer(h *offheap.Heap, b []byte, n int) ([]byte, error) { return h.Reallocate(b, n) }

func TestTheProfileFollowsReallocate(t *testing.T) {
	sampleAt(t, 1)
	h := Must(offheap.NewHeap(offheap.HeapOptions{Limit: 32 * miB}))
	defer h.Close()
	b := keeper(h.Allocate, 1000)
	for _, n := range []int{4096, 1 << 20, 9 << 20, 5 << 20, 128} {
		b = Must(resizer(h, b, n))
		require.ErrorIs(t, Err(h.Reallocate(b, 64<<20)), offheap.ErrLimit)
		assert.InDelta(t, n, bytesUnder("resizer"), 1)
		assert.Zero(t, bytesUnder("keeper"))
	}
	offheap.SetProfileRate(0)
	assert.InDelta(t, 128, bytesUnder("resizer"), 1, "samples outlive their rate")
	require.NoError(t, h.Free(b))
	require.ErrorIs(t, h.Free(b), offheap.ErrBadFree)
	keeper(h.Allocate, 128)
	assert.Zero(t, bytesUnder("resizer")+bytesUnder("keeper"))
}

func TestAtRateZeroTheProfileHasCreationSites(t *testing.T) {
	all := openAll("a name", 0)
	defer all.close(t)
	keeper(all.heap.Allocate, 4<<20)
	assert.EqualValues(t, offheap.Total().InUse, bytesUnder("openAll"))

	var file bytes.Buffer
	require.NoError(t, offheap.WriteProfile(&file))
	text := string(Must(io.ReadAll(Must(gzip.NewReader(&file)))))
	for _, want := range []string{"inuse_space", "integration.openAll", "process_test.go", "a name", "cache"} {
		assert.Contains(t, text, want)
	}
}

func TestAnyProfileRateCanBeSetAndQueried(t *testing.T) {
	sampleAt(t, math.MaxInt64)
	a := Must(arena.NewArena(arena.Options{}))
	defer a.Close()
	keeper(a.Allocate, 10)
	keeper(a.Allocate, 10_000)
	assert.Zero(t, bytesUnder("keeper"))
	assert.EqualValues(t, math.MaxInt64, offheap.SetProfileRate(-1))
	assert.EqualValues(t, math.MaxInt64, offheap.SetProfileRate(0))
	assert.Zero(t, offheap.SetProfileRate(-1))
}

func TestAProfileThatCannotBeWrittenIsAnError(t *testing.T) {
	file := Must(os.Create(filepath.Join(TempDir(t), "profile")))
	require.NoError(t, file.Close())
	assert.ErrorIs(t, offheap.WriteProfile(file), os.ErrClosed)
}
