package integration

import (
	"os"
	"runtime/debug"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// limited moves the current test to a process that has a limit from its first instruction, and returns true there.
func limited(t *testing.T, resource int, limit func() int64) bool {
	t.Helper()
	if !Measuring(t) {
		return false
	}
	if Child() != "limited" {
		most := uint64(limit())
		require.NoError(t, syscall.Setrlimit(resource, &syscall.Rlimit{Cur: most, Max: most}))
		t.Setenv(ChildVariable, "limited")
		t.Setenv("MALLOC_ARENA_MAX", "1") // or glibc takes 64 MiB of what is left whenever Go starts a thread
		require.NoError(t, syscall.Exec(os.Args[0], os.Args, os.Environ()))
	}
	return true
}

func TestUnderADataLimitGoIsLeftRoom(t *testing.T) {
	if !limited(t, syscall.RLIMIT_DATA, func() int64 { return 800 << 20 }) {
		return
	}
	debug.SetGCPercent(-1) // a collection may start a thread for each processor
	a := Must(arena.NewArena(arena.Options{}))
	defer a.Close()
	for Err(a.Allocate(2<<20)) == nil {
		require.Less(t, a.Stats().Held, 800*miB)
	}
	require.ErrorIs(t, Err(a.Allocate(2<<20)), offheap.ErrNoMemory)
	assert.Greater(t, a.Stats().Held, 300*miB)
	room, err := syscall.Mmap(-1, 0, 12<<20, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	require.NoError(t, err)
	require.NoError(t, syscall.Munmap(room))
	for range 3 { // each is a step of the Go heap, which would end the process if it were refused
		Fill(make([]byte, 4<<20), 1)
	}
}

func TestUnderAnAddressSpaceLimitAllocatorsFailCleanly(t *testing.T) {
	if !limited(t, syscall.RLIMIT_AS, func() int64 { return Memory(t).AddressSpace + 800<<20 }) {
		return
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
