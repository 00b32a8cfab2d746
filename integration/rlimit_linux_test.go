package integration

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

func TestUnderAnAddressSpaceLimitAllocatorsFailCleanly(t *testing.T) {
	if !Measuring(t) {
		return
	}
	if Child() != "limited" { // start again, so that the limit is there from the first instruction
		limit := uint64(Memory(t).AddressSpace + 800<<20)
		require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_AS, &syscall.Rlimit{Cur: limit, Max: limit}))
		t.Setenv(ChildVariable, "limited")
		t.Setenv("MALLOC_ARENA_MAX", "1") // or glibc takes 64 MiB of what is left whenever Go starts a thread
		require.NoError(t, syscall.Exec(os.Args[0], os.Args, os.Environ()))
	}

	// Huge pages and small ones in turn, so that each needs the address space that the other had.
	for _, size := range []int{4 << 20, 300_000, 4 << 20} {
		all := openAll("", 0)
		kept := Must(all.heap.Allocate(100))
		Fill(kept, 5)
		total := 0
		for Err(all.arena.Allocate(size)) == nil {
			total += size
		}
		assert.Greater(t, total, 100<<20)
		require.ErrorIs(t, Err(all.arena.Allocate(size)), offheap.ErrNoMemory)
		require.ErrorIs(t, Err(all.heap.Allocate(1<<30)), offheap.ErrNoMemory)
		require.ErrorIs(t, Err(offheap.NewPool[int](offheap.PoolOptions{InitialCount: 1 << 27})), offheap.ErrNoMemory)
		assert.True(t, Filled(kept, 5))
		// The Go heap must still be able to take a step, which may map twice its 64 MiB.
		step, err := syscall.Mmap(-1, 0, 128<<20, syscall.PROT_NONE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
		require.NoError(t, err)
		require.NoError(t, syscall.Munmap(step))
		all.close(t)
	}
}
