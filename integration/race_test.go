//go:build race

package integration

import (
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// inTurn runs each step on a goroutine of its own, one after another, in an order that the detector
// cannot see.
func inTurn(steps ...func()) {
	var turn atomic.Int64
	unseen := func(f func()) {
		runtime.RaceDisable()
		defer runtime.RaceEnable()
		f()
	}
	Parallel(len(steps), func(i int) {
		unseen(func() {
			for turn.Load() != int64(i) {
				runtime.Gosched()
			}
		})
		steps[i]()
		unseen(func() { turn.Add(1) })
	})
}

//go:noinline
func firstWriter(p *byte) { *p = 1 }

//go:noinline
func secondWriter(p *byte) { *p = 2 }

func TestRacesOnOffHeapBytesAreReported(t *testing.T) {
	on := func(allocate func(allFour) []byte) func(allFour) {
		return func(all allFour) {
			b := allocate(all)
			inTurn(func() { firstWriter(&b[len(b)-1]) }, func() { secondWriter(&b[len(b)-1]) })
		}
	}
	races := map[string]func(allFour){
		"arena":       on(func(all allFour) []byte { return Must(all.arena.Allocate(10)) }),
		"pool":        on(func(all allFour) []byte { return Must(all.pool.Allocate())[:] }),
		"heap":        on(func(all allFour) []byte { return Must(all.heap.Allocate(10)) }),
		"heap, large": on(func(all allFour) []byte { return Must(all.heap.Allocate(100 << 20)) }),
		"heap, after a cache's Close": on(func(all allFour) []byte {
			Must(0, all.cache.Close())
			return Must(all.heap.Allocate(8 << 10))
		}),
	}
	// Both goroutines use one shard, and the second either fits in the first one's block or takes another.
	inConcurrentArena := func(requests int) func(allFour) {
		return func(allFour) {
			a := Must(arena.NewArena(arena.Options{Concurrent: true}))
			p := &Must(a.Allocate(10))[0]
			allocate := func() {
				for range requests {
					Must(a.Allocate(100))
				}
			}
			inTurn(func() { firstWriter(p); allocate() }, func() { allocate(); secondWriter(p) })
		}
	}
	races["concurrent arena"] = inConcurrentArena(1)
	if core.Cgo { // the fallback's locks order its slow paths
		races["between a concurrent arena's blocks"] = inConcurrentArena(100)
		races["between slow paths"] = func(all allFour) {
			p, own := &Must(all.heap.Allocate(10))[0], Must(all.heap.Allocate(300_000))
			inTurn(func() {
				firstWriter(p)
				Must(0, all.heap.Free(own))
			}, func() {
				Must(all.arena.Allocate(5000))
				secondWriter(p)
			})
		}
	}
	if race := races[Child()]; race != nil {
		race(openAll("", 0))
		return
	}
	for name := range races {
		output, err := Spawn(t, name)
		require.Error(t, err, name)
		assert.Regexp(t, `(?s)DATA RACE\nWrite at [^\n]*\n +\S+secondWriter\(\)\n +\S+race_test.go:\d+.*Previous write at [^\n]*\n +\S+firstWriter`, output, name)
		assert.Equal(t, 1, strings.Count(output, "DATA RACE"), output)
	}
}

func TestAResetOrCloseBesideAConcurrentArenasAllocationIsReported(t *testing.T) {
	ends := map[string]func(*arena.Arena){"Reset": (*arena.Arena).Reset, "Close": func(a *arena.Arena) { Must(0, a.Close()) }}
	if end := ends[Child()]; end != nil {
		a := Must(arena.NewArena(arena.Options{Concurrent: true}))
		Must(a.Allocate(1))
		inTurn(func() { Must(a.Allocate(1)) }, func() { end(a) })
		return
	}
	for name := range ends {
		output, err := Spawn(t, name)
		require.Error(t, err, name)
		assert.Regexp(t, `(?s)DATA RACE.*\(\*Arena\)\.`+name, output)
	}
}

// Each user fills memory and gives it up in its own way. The allocators are made beforehand, so that
// no constructor's lock orders the users.
func TestReuseIsNoRace(t *testing.T) {
	if !Alone(t) {
		return
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that each finds what the last one left
	const total = 1 << 20
	fill := func(size int, allocate func(int) ([]byte, error)) (all [][]byte) {
		for range max(total/size, 1) {
			all = append(all, Must(allocate(size)))
			Fill(all[len(all)-1], 1)
		}
		return all
	}
	withArena := func(end func(*arena.Arena)) func() func() {
		return func() func() {
			a := Must(arena.NewArena(arena.Options{}))
			return func() { fill(1000, a.Allocate); end(a) }
		}
	}
	withHeap := func(size int, end func(*offheap.Heap, [][]byte)) func() func() {
		return func() func() {
			h := Must(offheap.NewHeap(offheap.HeapOptions{}))
			t.Cleanup(func() { Must(0, h.Close()) })
			return func() { end(h, fill(size, h.Allocate)) }
		}
	}
	free := func(h *offheap.Heap, all [][]byte) {
		for _, b := range all {
			Must(0, h.Free(b))
		}
	}
	closeHeap := func(h *offheap.Heap, _ [][]byte) { Must(0, h.Close()) }
	users := []func() func(){
		withArena(func(a *arena.Arena) { Must(0, a.Close()) }),
		withArena(func(a *arena.Arena) { a.Reset(); a.Trim(); t.Cleanup(func() { Must(0, a.Close()) }) }),
		withHeap(500, closeHeap), withHeap(total, closeHeap), withHeap(20_000, free), withHeap(total, free),
		withHeap(total, func(h *offheap.Heap, all [][]byte) { Must(h.Reallocate(all[0], 300_000)) }),
		withHeap(total, func(h *offheap.Heap, all [][]byte) { Fill(Must(h.Reallocate(all[0], 2*total)), 1) }),
	}
	for _, first := range users {
		for _, second := range users {
			inTurn(first(), offheap.Trim, second())
		}
	}

	// One goroutine closes an arena, another starts a concurrent arena's block on its pages, and a third uses that.
	for _, first := range users[:2] {
		a := Must(arena.NewArena(arena.Options{Concurrent: true}))
		small := func() { Fill(Must(a.Allocate(100)), 1) }
		inTurn(first(), func() { Must(a.Allocate(1)) }, small, small, func() { fill(5000, a.Allocate) })
		require.NoError(t, a.Close())
	}

	// One goroutine frees, another empties the spans, a third fetches a batch, and a fourth uses it.
	h := Must(offheap.NewHeap(offheap.HeapOptions{}))
	defer h.Close()
	inTurn(func() { free(h, fill(3000, h.Allocate)) }, h.Trim, func() { fill(200_000, h.Allocate) },
		func() { Must(h.Allocate(64)) }, func() { free(h, fill(64, h.Allocate)) }, func() { fill(64, h.Allocate) })
}

// cgo checks each argument of a call with this. A test file cannot import "C".
//
//go:linkname cgoCheckPointer runtime.cgoCheckPointer
func cgoCheckPointer(pointer, whole any)

func TestUnderRaceCMayStillBeGivenPointersToOffHeapMemory(t *testing.T) {
	all := openAll("", 0)
	defer all.close(t)
	type iovec struct{ base unsafe.Pointer }
	pass := func(b []byte) func() {
		return func() { cgoCheckPointer(&iovec{unsafe.Pointer(&b[0])}, nil) }
	}
	require.Panics(t, pass(make([]byte, 10)))
	assert.NotPanics(t, pass(Must(all.arena.Allocate(10))))
	assert.NotPanics(t, pass(Must(all.pool.Allocate())[:]))
	assert.NotPanics(t, pass(Must(all.heap.Allocate(10))))
}

func TestUnderRaceSmallUsersStaySmallAndACacheCostsNoShadow(t *testing.T) {
	if _, err := sys.ReadMemory(); err != nil || !Alone(t) {
		return
	}
	before := Memory(t).Resident
	all := openAll("", 0)
	assert.Less(t, Memory(t).PeakResident-before, int64(16*miB))
	assert.Less(t, mem.OnGoHeap(), int64(32*miB))
	Fill(Must(all.arena.Allocate(32<<20)), 1)
	all.close(t)
	offheap.Trim() // there are now free pages that the detector watches

	const size = 64 * miB
	onGoHeap := mem.OnGoHeap()
	before = Memory(t).Resident
	c, value := Must(cache.New(cache.Options{MaxBytes: size})), make([]byte, 8000)
	defer c.Close()
	for i := range int(size) / len(value) {
		require.NoError(t, c.Set(fmt.Append(nil, i), value))
	}
	assert.Equal(t, onGoHeap, mem.OnGoHeap())
	assert.InDelta(t, int64(size), Memory(t).Resident-before, float64(size/4))
}

func TestAStoresExtentsAreNeverWatchedForRaces(t *testing.T) {
	store := Must(core.NewRaw())
	defer store.Destroy()
	for _, size := range []int{64 << 10, mem.HugePageSize} {
		a := Must(arena.NewArena(arena.Options{}))
		Must(a.Allocate(size))
		require.NoError(t, a.Close())
		extent := Must(store.Take(int64(size)))
		p := &mem.Bytes(extent, size)[0]
		inTurn(func() { firstWriter(p) }, func() { secondWriter(p) })
		store.Release(extent)

		a = Must(arena.NewArena(arena.Options{}))
		for range 8 {
			assert.NotSame(t, p, &Must(a.Allocate(size))[0])
		}
		require.NoError(t, a.Close())
	}
}
