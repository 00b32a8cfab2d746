package arena

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func open(t *testing.T, o Options) *Arena {
	t.Helper()
	a, err := NewArena(o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, a.Close()) })
	return a
}

func address(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }

func TestBlocksAndOffsetsAreLevelDBs(t *testing.T) {
	for _, name := range []string{"edges", "mixed"} {
		trace := strings.TrimSpace(string(Must(os.ReadFile("testdata/leveldb/" + name + ".txt"))))
		a := open(t, Options{})
		for _, rate := range []offheap.Size{0, 1, 3000, 0} { // on reused memory, and with samples
			offheap.SetProfileRate(rate)
			var blocks []uintptr
			for line := range strings.SplitSeq(trace, "\n") {
				var align, size, block, offset, usage int
				Must(fmt.Sscan(line, &align, &size, &block, &offset, &usage))
				var b []byte
				if align == 1 {
					b = Must(a.Allocate(size))
				} else {
					b = Must(a.AllocateAligned(size, align))
				}
				if block == len(blocks) {
					blocks = append(blocks, address(b))
					require.Zero(t, address(b)%16, line)
				}
				require.EqualValues(t, offset, address(b)-blocks[block], line)
				require.EqualValues(t, usage, a.MemoryUsage(), line)
			}
			a.Reset()
			require.Zero(t, a.MemoryUsage())
		}
	}
}

func TestUsageStaysWithinATenthOfTheBytesRequested(t *testing.T) {
	const count = 100_000
	a, random := open(t, Options{}), rand.New(rand.NewPCG(3, 0))
	var all [][]byte
	requested := 0
	for i := range count {
		size := 1 + random.IntN(20)
		switch {
		case random.IntN(4000) == 0:
			size = 1 + random.IntN(6000)
		case random.IntN(10) == 0:
			size = 1 + random.IntN(100)
		}
		align := 1
		if random.IntN(10) == 0 {
			align = 8
		}
		all = append(all, Must(a.AllocateAligned(size, align)))
		Fill(all[i], byte(i))
		requested += size
		if usage := float64(a.MemoryUsage()) / float64(requested); usage < 1 || i > count/10 && usage > 1.1 {
			t.Fatalf("after %d requests, usage is %.3f times their size", i, usage)
		}
	}
	for i, b := range all {
		require.True(t, Filled(b, byte(i)), i)
	}
}

func TestBadRequestsChangeNothing(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		a := open(t, Options{Name: "small", Limit: offheap.MiB, Concurrent: concurrent})
		kept := Must(a.Allocate(3))
		before := a.Stats()
		for _, c := range []struct {
			n, align int
			want     error
			text     string
		}{
			{-1, 1, offheap.ErrInvalid, "negative"},
			{math.MinInt, 8, offheap.ErrInvalid, "negative"},
			{math.MaxInt, 1, offheap.ErrInvalid, "overflows"},
			{math.MaxInt - 3, 8, offheap.ErrInvalid, "overflows"},
			{8, 0, offheap.ErrInvalid, "power of two"},
			{8, -8, offheap.ErrInvalid, "power of two"},
			{0, 3, offheap.ErrInvalid, "aligned to 3"},
			{8, 8192, offheap.ErrInvalid, "power of two"},
			{2 << 20, 1, offheap.ErrLimit, `arena "small": allocate 2.0 MiB (2097152 bytes): limit reached: 8.0 KiB held, limit 1.0 MiB`},
		} {
			_, err := a.AllocateAligned(c.n, c.align)
			require.ErrorIs(t, err, c.want)
			require.ErrorContains(t, err, c.text)
			if c.align == 1 {
				_, err = a.Allocate(c.n)
				require.ErrorIs(t, err, c.want)
			}
		}
		assert.Equal(t, before, a.Stats())
		assert.Equal(t, address(kept)+3, address(Must(a.Allocate(1))))
	})
}

func TestBadOptionsAreRefused(t *testing.T) {
	for text, o := range map[string]Options{
		"BlockSize is negative": {BlockSize: -1}, "Limit is negative": {Limit: -1}, "overflows": {BlockSize: math.MaxInt},
	} {
		_, err := NewArena(o)
		require.ErrorIs(t, err, offheap.ErrInvalid)
		require.ErrorContains(t, err, text)
	}
}

func TestSizeZeroTakesNoMemory(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		a := open(t, Options{Concurrent: concurrent})
		assert.Equal(t, []byte{}, Must(a.Allocate(0)))
		assert.Zero(t, address(Must(a.AllocateAligned(0, 4096)))%4096)
		assert.NotNil(t, Must(New[struct{}](a)))
		assert.Len(t, Must(MakeSlice[struct{}](a, math.MaxInt, math.MaxInt)), math.MaxInt)
		assert.Equal(t, []int{}, Must(MakeSlice[int](a, 0, 0)))
		assert.Equal(t, []int{}, Must(NewSliceRef[int](a, 0)).Get(a))
		assert.NotNil(t, Must(NewRef[struct{}](a)).Get(a))
		assert.Zero(t, a.Stats().Held)
	})
}

func TestClosedAndZeroArenasRefuseEverything(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		closed := open(t, Options{Name: "gone", Concurrent: concurrent})
		Must(New[int](closed))
		require.NoError(t, closed.Close())
		for _, a := range []*Arena{closed, {}} {
			a.Reset()
			a.Trim()
			require.NoError(t, a.Close())
			for _, err := range []error{
				Err(a.Allocate(1)), Err(a.Allocate(0)), Err(a.AllocateAligned(8, 8)),
				Err(New[int](a)), Err(New[struct{}](a)), Err(MakeSlice[int](a, 0, 0)),
				Err(Append(a, make([]int, 0, 9), 1)), Err(CopySlice(a, []int{1})), Err(CopyString(a, "")),
				Err(NewRef[int](a)), Err(NewSliceRef[int](a, 1)),
			} {
				require.ErrorIs(t, err, offheap.ErrClosed)
			}
			assert.Zero(t, a.MemoryUsage())
			assert.Zero(t, a.Stats().Held)
		}
		assert.Equal(t, "gone", closed.Stats().Name)
		assert.Equal(t, 8*offheap.KiB, closed.Stats().Peak)
	})
}

func TestNineTenthsOfALimitCanBeAllocated(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		for _, limit := range []offheap.Size{offheap.MiB, 1_500_000, 5 * offheap.MiB, 65 * offheap.MiB} {
			a := open(t, Options{Limit: limit, Concurrent: concurrent})
			// Each size also inherits the extents that the one before it left.
			for _, size := range []int{64, 1000, 1025, 5000, 8193, 20_000, 40_000, 65_537, 100_000, 16, int(limit * 95 / 100), 64} {
				assert.GreaterOrEqual(t, exhaust(t, a, size), int(limit*9/10), "size %d, limit %v", size, limit)
				assert.LessOrEqual(t, a.Stats().Peak, limit)
				a.Reset()
			}
		}
	})
}

func TestNineTenthsOfALimitWithLargeRequestsAndBlocks(t *testing.T) {
	for _, c := range []struct {
		Options
		before, size int
	}{
		{Options{Limit: 64 * offheap.MiB}, 4096, 1<<20 + 1},
		{Options{Limit: 32 * offheap.MiB}, 2 << 20, 700 << 10},
		{Options{Limit: 16 * offheap.MiB}, 4096, 142_903},
		{Options{Limit: offheap.MiB, BlockSize: 600 << 10}, 64, 64},
		{Options{Limit: offheap.MiB, BlockSize: 2 << 20}, 64, 64},
	} {
		a := open(t, c.Options)
		exhaust(t, a, c.before)
		a.Reset()
		assert.GreaterOrEqual(t, exhaust(t, a, c.size), int(c.Limit*9/10), c)
	}
}

func exhaust(t *testing.T, a *Arena, size int) (total int) {
	t.Helper()
	for Err(a.Allocate(size)) == nil {
		total += size
	}
	require.ErrorIs(t, Err(a.Allocate(size)), offheap.ErrLimit)
	return total
}

func TestARefusalByTheSystemKeepsTheSpareMemory(t *testing.T) {
	a := open(t, Options{})
	Must(a.Allocate(1 << 20))
	a.Reset()
	require.ErrorIs(t, Err(a.Allocate(1<<47)), offheap.ErrNoMemory)
	assert.Equal(t, offheap.MiB, a.Stats().Held)
}

func TestALargeBlockCostsOnlyItself(t *testing.T) {
	a := open(t, Options{})
	for _, n := range []int{10, 1_000_000, 10} {
		Must(a.Allocate(n))
	}
	assert.EqualValues(t, 1_004_096, a.Stats().InUse)
	assert.Less(t, a.Stats().Held, offheap.Size(1_020_000))
}

func TestResetKeepsTheMemoryAndDoesNotPileItUp(t *testing.T) {
	a := open(t, Options{})
	fill := func() offheap.Size {
		for i := range 5000 {
			Must(a.Allocate(1 + i*i%3000))
		}
		a.Reset()
		return a.Stats().Held
	}
	first := fill()
	assert.Greater(t, first, 5*offheap.MiB)
	assert.Equal(t, first, fill())
	for n := 3 << 20; n < 12<<20; n += 100_000 {
		Must(a.Allocate(n))
		a.Reset()
	}
	assert.Less(t, a.Stats().Peak, 25*offheap.MiB)
}

func TestTrimGivesBackWhatNoAllocationUses(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		a := open(t, Options{Concurrent: concurrent})
		for _, live := range [][]int{nil, {100}, {100, 3 << 20}, {300_000, 100, 5000}} {
			Must(a.Allocate(20 << 20))
			Must(a.Allocate(30 << 20))
			a.Reset()
			var kept [][]byte
			for _, n := range live {
				kept = append(kept, Must(a.Allocate(n)))
				Fill(kept[len(kept)-1], 7)
			}
			usage := a.MemoryUsage()
			a.Trim()
			assert.LessOrEqual(t, a.Stats().Held, a.Stats().InUse+offheap.Size(len(live))*mem.PageSize, live)
			assert.Equal(t, usage, a.MemoryUsage())
			for _, n := range []int{10, 4000, 1 << 20} {
				b := Must(a.Allocate(n))
				require.True(t, Filled(b, 0))
				Fill(b, 9)
			}
			for _, b := range kept {
				assert.True(t, Filled(b, 7))
			}
			require.NoError(t, a.blocks.Check())
			a.Reset()
			a.Trim()
			assert.Zero(t, a.Stats().Held)
		}
	})
}

func TestARequestAboveFourGiB(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		const n = 4<<30 + 5
		a := open(t, Options{Concurrent: concurrent})
		b := Must(a.Allocate(n))
		b[0], b[n-1] = 1, 2
		assert.Equal(t, []byte{1, 0, 2}, []byte{b[0], b[1<<32], b[n-1]})
		assert.EqualValues(t, n+8, a.MemoryUsage())
	})
}

func TestAllocationsStayOffTheGoHeap(t *testing.T) {
	bothKinds(t, func(t *testing.T, concurrent bool) {
		SkipIfInstrumented(t)
		a := open(t, Options{Concurrent: concurrent})
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			for range 1000 {
				Must(a.Allocate(100))
				Must(a.AllocateAligned(2000, 64))
				Must(New[[3]int](a))
				Must(Append(a, Must(MakeSlice[int32](a, 1, 1)), 1, 2))
				Must(CopyString(a, "text"))
				Must(NewRef[int](a)).Get(a)
			}
			a.Reset()
		}))
	})
}

func TestFiguresMayBeReadBesideTheOwner(t *testing.T) {
	a := open(t, Options{})
	var wg sync.WaitGroup
	wg.Add(1)
	go func() {
		defer wg.Done()
		for range 2000 {
			s := a.Stats()
			assert.True(t, s.InUse <= s.Held && s.Held <= s.Peak && a.MemoryUsage()%4104 == 0, s)
		}
	}()
	for i := range 200_000 {
		if Must(a.Allocate(64)); i%50_000 == 0 {
			a.Reset()
		}
	}
	require.NoError(t, a.Close())
	wg.Wait()
}

func TestANewArenaHasNothingOfAClosedOne(t *testing.T) {
	for range 20 {
		old := open(t, Options{Limit: offheap.MiB, BlockSize: 100})
		exhaust(t, old, 20_000)
		require.NoError(t, old.Close())

		a := open(t, Options{})
		assert.Equal(t, offheap.Stats{Kind: kind, Site: old.Stats().Site}, a.Stats())
		Must(a.Allocate(1))
		assert.EqualValues(t, defaultBlockSize+8, a.MemoryUsage())
		assert.Equal(t, []offheap.Size{8 * offheap.KiB, offheap.MiB}, []offheap.Size{a.Stats().Peak, old.Stats().Limit})
		require.NoError(t, a.Close())
	}
}

func nextLine() string {
	_, file, line, _ := runtime.Caller(1)
	return fmt.Sprintf("%s:%d", file, line+1)
}

func TestTheSiteIsTheLineThatCalledNewArena(t *testing.T) {
	check := func(want string, a *Arena) {
		t.Helper()
		assert.Equal(t, want, a.Stats().Site)
		require.NoError(t, a.Close())
	}
	site := nextLine()
	check(site, Must(NewArena(Options{})))
	for _, byValue := range []func(Options) (*Arena, error){NewArena} {
		site = nextLine()
		check(site, Must(byValue(Options{})))
	}
	site = nextLine()
	inlined := func() (*Arena, error) { return NewArena(Options{}) }
	check(site, Must(inlined()))
}

func TestAViewOutlivesADroppedArena(t *testing.T) {
	if !Alone(t) {
		return
	}
	view := Must(Must(NewArena(Options{})).Allocate(1 << 20))
	Fill(view, 7)
	for !offheap.Total().Leaked {
		runtime.GC()
	}
	offheap.Trim()
	Fill(Must(open(t, Options{}).Allocate(1<<20)), 9)
	assert.True(t, Filled(view, 7))
}

// FuzzArena checks that memory is zeroed, aligned, exactly as long as asked, and never shared.
func FuzzArena(f *testing.F) {
	Fuzz(f, func(t *testing.T, s *Script) {
		limit := offheap.Size(s.Next(4)) * 3 * offheap.MiB
		concurrent := s.Next(2) == 1
		a := open(t, Options{BlockSize: s.Size(18), Limit: limit, Concurrent: concurrent})
		defer offheap.SetProfileRate(0)
		var live [][]byte
		for len(*s) > 0 {
			n, align := s.Size(19), 1<<s.Next(13)
			if n%16 == 14 {
				offheap.SetProfileRate(offheap.Size(s.Size(16)))
			}
			if n%16 == 15 {
				a.Trim()
			}
			before := a.Stats()
			allocate := a.AllocateAligned
			if processor := s.Next(40); concurrent && n > 0 && processor < 20 {
				allocate = func(n, align int) ([]byte, error) { return allocateOn(a, processor, n, align) }
			}
			b, err := allocate(n, align)
			if err != nil {
				require.ErrorIs(t, err, offheap.ErrLimit)
				require.Equal(t, before, a.Stats())
			} else {
				require.True(t, len(b) == n && cap(b) == n && address(b)%uintptr(align) == 0 && Filled(b, 0))
				Fill(b, byte(len(live))|1)
				live = append(live, b)
			}
			if len(*s) == 0 || len(live) == 1000 || s.Next(200) == 0 {
				for i, b := range live {
					require.True(t, Filled(b, byte(i)|1))
				}
				require.NoError(t, a.blocks.Check())
				require.NoError(t, core.CheckPages())
				live = nil
				a.Reset()
			}
		}
	}, 50, 500, 5000, 5000, 5000, 20_000, 20_000, 20_000)
}

func TestArenaSurvivesSystemFaults(t *testing.T) {
	Faults(t, func(ok func(error) bool, heal func()) {
		use := func(concurrent bool) {
			a, err := NewArena(Options{Concurrent: concurrent})
			if !ok(err) {
				return
			}
			var kept [][]byte
			for i := range 3000 {
				if b, err := a.Allocate([]int{100, 3000, 9000, 70 << 20}[i%3+i/2999]); ok(err) {
					b = b[:min(len(b), 9000)]
					require.True(t, Filled(b, 0))
					Fill(b, byte(len(kept))|1)
					kept = append(kept, b)
				}
			}
			for i, b := range kept {
				require.True(t, Filled(b, byte(i)|1))
			}
			require.NoError(t, a.blocks.Check())
			require.NoError(t, a.Close())
			offheap.Trim()
		}
		use(false)
		use(true)
		heal()
		use(false)
	})
}
