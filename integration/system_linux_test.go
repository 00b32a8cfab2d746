package integration

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// cycle dirties size bytes, which must be zero, and releases them. It returns a stale view.
func cycle(t *testing.T, size int) []byte {
	t.Helper()
	a := Must(arena.NewArena(arena.Options{}))
	b := Must(a.Allocate(size))
	require.True(t, Filled(b, 0))
	Fill(b, 1)
	require.NoError(t, a.Close())
	offheap.Trim()
	return b
}

// hugeMappings yields the start and the end of each mapping that is advised for huge pages.
func hugeMappings(yield func(start, end uintptr) bool) {
	var start, end uintptr
	for line := range strings.Lines(string(Must(os.ReadFile("/proc/self/smaps")))) {
		if first, _, _ := strings.Cut(line, " "); strings.Contains(first, "-") {
			Must(fmt.Sscanf(first, "%x-%x", &start, &end))
		} else if first == "VmFlags:" && strings.Contains(line, " hg") && !yield(start, end) {
			return
		}
	}
}

// advisedHuge reports whether the start of b is in such a mapping.
func advisedHuge(b []byte) bool {
	address := uintptr(unsafe.Pointer(&b[0]))
	for start, end := range hugeMappings {
		if start <= address && address < end {
			return true
		}
	}
	return false
}

func skipWithoutHugePages(t *testing.T) {
	t.Helper()
	SkipUnlessMeasurable(t)
	if Child() == "" && !advisedHuge(cycle(t, 2<<20)) {
		t.Skip("this system or build has no huge pages")
	}
}

func TestAnyLargeSpanGetsHugePages(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	all := openAll("", 0)
	defer all.close(t)
	pool := Must(offheap.NewPool[[64]byte](offheap.PoolOptions{InitialCount: 100_000}))
	defer pool.Close()
	assert.True(t, advisedHuge(Must(all.heap.Allocate(2<<20+1))))
	assert.True(t, advisedHuge(Must(all.arena.Allocate(5_000_000))))
	assert.True(t, advisedHuge(Must(all.arena.Allocate(300_000))), "in an arena that is large already")
	assert.True(t, advisedHuge(Must(pool.Allocate())[:]))
	small := Must(all.heap.Allocate(1 << 20))
	assert.False(t, advisedHuge(small))
	assert.True(t, advisedHuge(Must(all.heap.Reallocate(small, 9_000_000))))

	store := Must(core.NewRaw())
	defer store.Destroy()
	assert.Zero(t, Must(store.Take(mem.HugePageSize))%mem.HugePageSize, "after spans of odd sizes")
	require.NoError(t, core.CheckPages())
}

func TestAHugePageThatASpanEndedInIsReleasedWithIt(t *testing.T) {
	if !Measuring(t) {
		return
	}
	cycle(t, 2<<20)
	before := Memory(t).Resident
	cycle(t, 2<<20+1)
	assert.Less(t, Memory(t).Resident-before, int64(miB))
}

func TestHugePagesCanBeSwitchedOff(t *testing.T) {
	skipWithoutHugePages(t)
	if Child() != "" {
		assert.Equal(t, Child(), fmt.Sprint(advisedHuge(cycle(t, 2<<20))))
		return
	}
	for value, advised := range map[string]bool{"0": false, "Off": false, "on": true, "maybe": true} {
		t.Setenv(core.HugePagesVariable, value)
		output := MustSpawn(t, fmt.Sprint(advised))
		assert.Equal(t, value == "maybe", strings.Contains(output, "neither on nor off"), output)
	}
}

func TestHugePagesAboveTwoMiBAreNotAskedFor(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	sizeFile := filepath.Join(t.TempDir(), "hpage_pmd_size")
	for i, size := range []int{2 << 20, 32 << 20} {
		require.NoError(t, os.WriteFile(sizeFile, fmt.Appendln(nil, size), 0o600))
		core.ChooseHugePages(sizeFile)
		a := Must(arena.NewArena(arena.Options{}))
		assert.Equal(t, i == 0, advisedHuge(Must(a.Allocate(64<<20)))) // a region of its own
		defer a.Close()
	}
}

func TestLockedMemoryIsReleased(t *testing.T) {
	if SkipUnlessMeasurable(t); Child() == "" {
		output, err := Spawn(t, "locked")
		require.NoError(t, err, output)
		if strings.Contains(output, "--- SKIP") {
			t.Skip(output)
		}
		return
	}
	const onFault = 4 // MCL_ONFAULT, or all that the Go runtime has mapped would be read in
	if err := syscall.Mlockall(syscall.MCL_CURRENT | syscall.MCL_FUTURE | onFault); err != nil {
		t.Skip("this process may not lock its memory:", err)
	}
	before := Memory(t).Resident
	for range 2 {
		cycle(t, 32<<20)
	}
	assert.Less(t, Memory(t).Resident-before, int64(8*miB))
	assert.Zero(t, offheap.Total().Held)
}

func TestMemoryIsZeroWhereTheSystemIgnoresAdvice(t *testing.T) {
	if !Alone(t) {
		return
	}
	core.Discard.Fail(0, math.MaxInt64)
	for _, size := range []int{100_000, 100_000, 4 << 20, 4 << 20} {
		cycle(t, size)
	}
	assert.Zero(t, offheap.Total().Held)
}

func TestGrowingInPlaceNeverRemapsThePagesAhead(t *testing.T) {
	if SkipIfInstrumented(t); !Alone(t) {
		return
	}
	core.Discard.Fail(0, math.MaxInt64)
	h := Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	b, hole, warm := Must(h.Allocate(5<<20)), Must(h.Allocate(13<<20+1)), Must(h.Allocate(3<<20))
	require.NoError(t, h.Free(hole))
	offheap.Trim()
	require.NoError(t, h.Free(warm))
	core.Remap.Fail(0, 1)
	grown := written(h.Reallocate(b, 30<<20)) // over cold pages, warm ones, and the huge page that was open
	assert.Same(t, &b[0], &grown[0])
	assert.Zero(t, core.Remap.Fail(0, 0))
	require.NoError(t, core.CheckPages())
}

func TestARangeThatAFailedRemapUnmappedIsNeverHandedOut(t *testing.T) {
	if SkipIfInstrumented(t); !Alone(t) {
		return
	}
	core.Discard.Fail(0, math.MaxInt64) // so that every release maps afresh
	releases := int64(1)
	if core.Cgo { // it releases the huge page that a span ends in separately
		releases++
	}
	for skip := range releases {
		core.Remap.Fail(skip, 1)
		stale := cycle(t, 5<<19)
		require.EqualValues(t, 1, core.Remap.Fail(0, 0))
		assert.True(t, Filled(stale, 0), "it stays readable")
		cycle(t, 5<<19)
		require.NoError(t, core.CheckPages())
	}
}
