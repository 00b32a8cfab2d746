package integration

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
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
	"github.com/arena/arena/offheap/cache"
)

// unit is the largest system page. Sizes are multiples of it, since a part of such a page cannot be released.
const unit = 64 << 10

// absent counts the bytes of a range that are not resident.
func absent(t *testing.T, start uintptr, size int) int {
	t.Helper()
	present := make([]byte, size/syscall.Getpagesize())
	_, _, errno := syscall.Syscall(syscall.SYS_MINCORE, start, uintptr(size), uintptr(unsafe.Pointer(&present[0])))
	require.Zero(t, errno)
	return bytes.Count(present, []byte{0}) * syscall.Getpagesize()
}

// eventuallyResident is resident memory once khugepaged has filled each huge page that is advised and partly there.
func eventuallyResident(t *testing.T) int64 {
	t.Helper()
	debug.FreeOSMemory()
	resident := Memory(t).Resident
	for start, end := range hugeMappings {
		for page := start + -start%mem.HugePageSize; page+mem.HugePageSize <= end; page += mem.HugePageSize {
			resident += int64(absent(t, page, mem.HugePageSize) % mem.HugePageSize)
		}
	}
	return resident
}

// watchResident returns a check that resident memory has grown by no more than is held, and mappings by little.
func watchResident(t *testing.T) func(when string) {
	t.Helper()
	runtime.GOMAXPROCS(1) // each new thread has mappings too
	resident, mappings := eventuallyResident(t), Memory(t).Mappings
	return func(when string) {
		t.Helper()
		assert.Less(t, eventuallyResident(t)-resident, int64(offheap.Total().Held+6*miB), when)
		assert.Less(t, Memory(t).Mappings-mappings, int64(48), when)
		require.NoError(t, core.CheckPages())
	}
}

func written(b []byte, err error) []byte {
	Fill(Must(b, err), 1)
	return b
}

func TestWhatAHeapReleasedStaysReleased(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	check, h := watchResident(t), Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	trimAndCheck := func(when string) {
		offheap.Trim()
		check(when)
	}
	buffers := make([][]byte, 180)
	for i := range buffers {
		buffers[i] = written(h.Allocate(37 * unit))
	}
	check("regions end in parts of huge pages")
	for i := range buffers {
		if i%3 != 0 {
			require.NoError(t, h.Free(buffers[i]))
			buffers[i] = nil
		}
	}
	trimAndCheck("two of three are free")
	for i := 1; i < len(buffers); i += 3 {
		buffers[i] = written(h.Allocate(38 * unit))
		require.True(t, advisedHuge(buffers[i]), "the newest span of a zone that is full of holes")
	}
	check("each hole is half full")
	random := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		i := random.IntN(len(buffers))
		buffers[i] = written(h.Reallocate(buffers[i], (5+random.IntN(64))*unit))
	}
	trimAndCheck("buffers have grown and shrunk")

	for _, b := range buffers {
		require.NoError(t, h.Free(b))
	}
	trimAndCheck("all are free")
	for i := range buffers {
		buffers[i] = Must(h.Allocate(37 * unit))
	}
	small := slices.DeleteFunc(buffers, advisedHuge)
	assert.Less(t, len(small), 10, "huge pages are back, but for the ends of regions")
}

func TestAHoleLeavesItsNeighboursTheirHugePages(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	h := Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	first, hole, last := Must(h.Allocate(5<<20)), Must(h.Allocate(6<<20+1)), Must(h.Allocate(5<<20+1))
	require.NoError(t, h.Free(hole))
	offheap.Trim()
	for i, c := range []struct {
		page []byte
		huge bool
	}{{first, true}, {hole, false}, {hole[3<<20:], true}, {last, false}, {last[1<<20:], true}} {
		assert.Equal(t, c.huge, advisedHuge(c.page), i)
	}
}

// While a span is being released, a first touch of its neighbour can make it resident again. Writing a zero to a
// stale view has the same effect, and needs no race.
func TestEachReleaseInATornPageDiscardsAllItsColdParts(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	h := Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	first, hole := Must(h.Allocate(2<<20+64<<10)), Must(h.Allocate(5<<20))
	Must(h.Allocate(5 << 20))
	require.NoError(t, h.Free(hole))
	offheap.Trim()
	clear(hole[:1<<20])
	Must(h.Reallocate(first, len(first)-8<<10))
	offheap.Trim()
	assert.Equal(t, 1<<20, absent(t, uintptr(unsafe.Pointer(&hole[0])), 1<<20))
}

func TestWhatArenasReleasedStaysReleased(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	check, arenas := watchResident(t), make([]*arena.Arena, 60)
	for i := range arenas {
		arenas[i] = Must(arena.NewArena(arena.Options{}))
		defer arenas[i].Close()
		written(arenas[i].Allocate((49 + i%15) * unit))
	}
	for _, a := range arenas {
		a.Reset()
		written(a.Allocate(unit))
		a.Trim()
	}
	offheap.Trim()
	check("trimmed")
}

func TestWhatACacheReleasedStaysReleased(t *testing.T) {
	if skipWithoutHugePages(t); !Alone(t) {
		return
	}
	check, c := watchResident(t), Must(cache.New(cache.Options{MaxBytes: 151 * miB}))
	defer c.Close()
	value := make([]byte, 5000)
	for i := range 40_000 {
		require.NoError(t, c.Set(fmt.Append(nil, i), value))
	}
	require.NoError(t, c.Resize(75*miB+12345))
	check("resized")
	for i := range 40_000 {
		if i%3 != 0 {
			c.Delete(fmt.Append(nil, i))
		}
	}
	c.Trim()
	check("trimmed")
}
