//go:build cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/arena.h"

// The frequent calls take the arena as a number, or cgo would search the Go heap for it each time.

static uintptr_t allocate_slow(uintptr_t arena, size_t size, size_t align) {
	return (uintptr_t)offheap_arena_allocate_slow((offheap_arena *)arena, size, align);
}

static offheap_block take_block(uintptr_t arena, size_t size, size_t align) {
	return offheap_arena_take_block((offheap_arena *)arena, size, align);
}

static void close_arena(uintptr_t arena) { offheap_arena_close((offheap_arena *)arena); }
*/
import "C"

import (
	"runtime"
	"sync"
	"unsafe"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

// Arena is the C half of an arena: its blocks, and the rules for getting new ones.
type Arena struct{ *record }

// A record owns C's record of an arena, which is destroyed when this is collected.
type record struct{ c *C.offheap_arena }

// closedArenas has the records that are free, so that NewArena seldom calls C.
var closedArenas sync.Pool

// NewArena makes an arena that holds no pages yet.
func NewArena(blockSize int, limit int64) (Arena, error) {
	if blockSize > mem.MaxSize {
		return Arena{}, mem.ErrTooLarge
	}
	r, _ := closedArenas.Get().(*record)
	if r == nil {
		if r = (&record{C.offheap_arena_create()}); r.c == nil {
			return Arena{}, report.ErrNoMemory
		}
		runtime.AddCleanup(r, func(c *C.offheap_arena) { C.offheap_arena_destroy(c) }, r.c)
	}
	r.c.block_size, r.c.processor, r.c.account.limit = C.size_t(blockSize), C.uint32_t(sys.Processor()), C.size_t(limit)
	return Arena{r}, nil
}

func (a Arena) address() C.uintptr_t { return C.uintptr_t(uintptr(unsafe.Pointer(a.c))) }

// AllocateSlow serves a request that does not fit at cursor, which it may move to a new block.
func (a Arena) AllocateSlow(cursor *mem.Cursor, n, align int) (uintptr, error) {
	a.c.cursor, a.c.end = C.uintptr_t(cursor.Next), C.uintptr_t(cursor.End)
	mem.RaceOff()
	p := C.allocate_slow(a.address(), C.size_t(n), C.size_t(align))
	mem.RaceOn()
	cursor.Next, cursor.End = uintptr(a.c.cursor), uintptr(a.c.end)
	if mem.Race && p != 0 {
		mem.RaceAcquire(uintptr(p), n)
		mem.RaceAcquire(cursor.Next, int(cursor.End-cursor.Next))
	}
	return uintptr(p), result(a.c.status)
}

// TakeBlock returns a zeroed block. Unlike the other methods, it may be called by many goroutines at once.
func (a Arena) TakeBlock(size, align int) (uintptr, error) {
	mem.RaceOff()
	block := C.take_block(a.address(), C.size_t(size), C.size_t(align))
	mem.RaceOn()
	return uintptr(block.start), result(block.status)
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
	mem.RaceOff()
	C.offheap_arena_reset(a.c)
	mem.RaceOn()
}

// Trim gives back the pages that no block uses.
func (a Arena) Trim() {
	C.offheap_arena_trim(a.c)
	mem.Changed()
}

// Destroy gives the pages back. No method may be called afterwards.
func (a Arena) Destroy() {
	raceReleaseAll(&a.c.account)
	mem.RaceOff()
	C.close_arena(a.address())
	mem.RaceOn()
	closedArenas.Put(a.record)
	mem.Changed()
}
