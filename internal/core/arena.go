//go:build cgo && unix && !offheap_fallback

package core

/*
#cgo noescape offheap_arena_create
#cgo nocallback offheap_arena_create
#cgo nocallback offheap_arena_destroy
#include "../../csrc/arena.h"
*/
import "C"

import (
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

// Arena is the C half of an arena: its blocks, and the rules for getting new ones.
type Arena struct{ c *C.offheap_arena }

// NewArena makes an arena that holds no pages yet.
func NewArena(blockSize int, limit int64) (Arena, error) {
	var a Arena
	raceOff()
	status := C.offheap_arena_create(C.size_t(blockSize), C.size_t(limit), C.uint32_t(sys.Processor()), &a.c)
	raceOn()
	return a, result(status)
}

// AllocateSlow serves a request that does not fit at cursor, which it may move to a new block.
func (a Arena) AllocateSlow(cursor *mem.Cursor, n, align int) (uintptr, error) {
	a.c.cursor, a.c.end = C.uintptr_t(cursor.Next), C.uintptr_t(cursor.End)
	raceOff()
	p := C.offheap_arena_allocate_slow(a.c, C.size_t(n), C.size_t(align))
	raceOn()
	cursor.Next, cursor.End = uintptr(a.c.cursor), uintptr(a.c.end)
	if mem.Race && p != nil {
		mem.RaceAcquire(uintptr(p), n)
		mem.RaceAcquire(cursor.Next, int(cursor.End-cursor.Next))
	}
	return uintptr(p), result(a.c.status)
}

// MemoryUsage is LevelDB's figure.
func (a Arena) MemoryUsage() int64 { return load(&a.c.usage) }

// Usage reads the counters.
func (a Arena) Usage() mem.Usage { return usage(&a.c.account) }

// Check validates the arena's extents.
func (a Arena) Check() error { return invariant(C.offheap_account_check(&a.c.account)) }

// Reset forgets the blocks and keeps the pages.
func (a Arena) Reset() {
	raceReleaseAll(&a.c.account)
	raceOff()
	C.offheap_arena_reset(a.c)
	raceOn()
}

// Trim gives back the pages that no block uses.
func (a Arena) Trim() {
	C.offheap_arena_trim(a.c)
	mem.Changed()
}

// Destroy gives the pages back. No method may be called afterwards.
func (a Arena) Destroy() {
	raceReleaseAll(&a.c.account)
	raceOff()
	C.offheap_arena_destroy(a.c)
	raceOn()
	mem.Changed()
}
