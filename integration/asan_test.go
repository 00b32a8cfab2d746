//go:build asan

package integration

import (
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	. "github.com/arena/arena/internal/testenv"
)

func pastTheEnd(n int) func(allFour) *byte {
	return func(all allFour) *byte {
		b := Must(all.heap.Allocate(n))
		Must(all.heap.Allocate(n)) // a live neighbour
		return (*byte)(unsafe.Add(unsafe.Pointer(&b[0]), n))
	}
}

func after(end func(allFour, []byte), allocate func(allFour) []byte) func(allFour) *byte {
	return func(all allFour) *byte {
		b := allocate(all)
		b[0] = 1
		end(all, b)
		return &b[0]
	}
}

func inConcurrentArena(end func(*arena.Arena)) func(allFour) *byte {
	return func(allFour) *byte {
		a := Must(arena.NewArena(arena.Options{Concurrent: true}))
		Fill(Must(a.Allocate(10)), 1)
		b := Must(a.Allocate(10))
		b[0] = 1
		end(a)
		return &b[0]
	}
}

func TestAddressSanitizerReportsMisuse(t *testing.T) {
	SkipOnFallback(t)
	fromArena := func(all allFour) []byte { return Must(all.arena.Allocate(10)) }
	fromPool := func(all allFour) []byte { return Must(all.pool.Allocate())[:] }
	small := func(all allFour) []byte { return Must(all.heap.Allocate(10)) }
	large := func(all allFour) []byte { return Must(all.heap.Allocate(1 << 20)) }
	free := func(all allFour, b []byte) { Must(0, all.heap.Free(b)) }
	closeAll := func(all allFour, _ []byte) { all.close(t) }

	misuses := map[string]func(allFour) *byte{
		"arena, after Reset":            after(func(all allFour, _ []byte) { all.arena.Reset() }, fromArena),
		"arena, after Close":            after(closeAll, fromArena),
		"concurrent arena, after Reset": inConcurrentArena((*arena.Arena).Reset),
		"concurrent arena, after Close": inConcurrentArena(func(a *arena.Arena) { Must(0, a.Close()) }),
		"pool, after Free":              after(func(all allFour, b []byte) { Must(0, all.pool.Free((*[64]byte)(b))) }, fromPool),
		"pool, after Close":             after(closeAll, fromPool),
		"heap, after Free":              after(free, small),
		"heap, large after Free":        after(free, large),
		"heap, after Close":             after(closeAll, small),
		"heap, after Reallocate":        after(func(all allFour, b []byte) { Must(all.heap.Reallocate(b, 1000)) }, small),
		"heap, past 61 B":               pastTheEnd(61),
		"heap, past 64 B":               pastTheEnd(64),
		"heap, past 1 MiB":              pastTheEnd(1 << 20),
	}
	if misuse := misuses[Child()]; misuse != nil {
		p := misuse(openAll("", 0))
		println("all is well so far")
		*p = 2
		return
	}
	for name := range misuses {
		output, err := Spawn(t, name)
		require.Error(t, err, name)
		require.Regexp(t, `(?s)all is well so far.*AddressSanitizer: use-after-poison.*WRITE of size 1`, output, name)
	}
}
