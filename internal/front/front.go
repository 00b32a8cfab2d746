// Package front is the first tier of the heap and the pool: a free list for each processor and
// class, in front of C's central lists. docs/design.md numbers the steps of both paths.
//
// A list belongs to whichever goroutine is pinned to its processor. Pinned code may not block, panic
// or call C, so the fast paths in this file only pop and push; slow.go does the rest.
package front

import (
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/sys"
)

// Front hands out and takes back the objects of one heap or pool.
type Front struct {
	table     atomic.Pointer[table] // never nil; empty while closed or paused
	classMask int                   // 0 in a pool, whose every request is of class 0
	central   core.Central
	closed    atomic.Bool

	_ [64]byte // the fast paths read the fields above, and never write them

	identity registry.Identity // words the errors, and keeps the samples

	mu          sync.RWMutex // slow paths read-lock it; whoever empties the table write-locks it
	addRowMu    sync.Mutex   // guards additions to the table
	pausedUntil atomic.Int64 // on the monotonic clock, or 0; no list is made before then
	activity    atomic.Int32 // of a heap; see decay.go
	timer       sys.Timer
}

// New puts a front before central lists, which it then owns.
func New(central core.Central) *Front {
	f := &Front{central: central}
	if central.Classes() > 1 {
		f.classMask = -1
	}
	f.table.Store(&noLists)
	return f
}

// Identify says whose name the errors bear. It is called once, before any other method.
func (f *Front) Identify(identity registry.Identity) { f.identity = identity }

// Allocate returns n zeroed bytes, from a pool's one class or from the heap's class for n. Like
// Free it does all the work itself, for a nil Front too, so that its exported caller is inlined.
//
//go:norace
func (f *Front) Allocate(n int) ([]byte, error) {
	if f == nil || uint(n-1) >= mem.MaxSmall {
		return f.allocateSlow(n, 1)
	}
	row, class := f.row(sys.Pin()), classOf(n)&f.classMask
	if uint(class) >= uint(len(row)) || !row[class].hasSlot() || row[class].countdown == 0 {
		sys.Unpin()
		return f.allocateSlow(n, 1)
	}
	row[class].countdown--
	slot := row[class].pop()
	slot.Mark(mem.Live)
	// Zeroing while pinned makes Close wait for it.
	p := slot.Address()
	switch {
	case 32 <= n && n <= 64: // two stores that may overlap are cheaper than a call
		*(*[32]byte)(mem.Pointer(p)) = [32]byte{}
		*(*[32]byte)(mem.Pointer(p + uintptr(n) - 32)) = [32]byte{}
	case 16 <= n && n < 32:
		*(*[16]byte)(mem.Pointer(p)) = [16]byte{}
		*(*[16]byte)(mem.Pointer(p + uintptr(n) - 16)) = [16]byte{}
	default:
		clear(mem.Bytes(p, n))
	}
	sys.Unpin()
	mem.RaceAcquire(p, n)
	return mem.Bytes(p, n), nil
}

// Free takes back the live object that starts at address, and refuses anything else. With an
// address or a size of 0 there is nothing to free.
//
//go:norace
func (f *Front) Free(address uintptr, size int) error {
	if f == nil || size == 0 {
		return f.freeSlow(address, size)
	}
	row := f.row(sys.Pin()) // first, so that nothing below has to outlive a call
	if span, ok := f.central.Find(address); ok {
		if slot, ok := span.SlotAt(address); ok {
			// The class is read first, so that State vouches for it too.
			if class := span.Class(); span.State(slot) == mem.Live && class < len(row) && row[class].hasRoom() {
				if mem.Race {
					mem.RaceRelease(address, span.ObjectSize())
				}
				row[class].push(slot)
				slot.Mark(mem.Free)
				sys.Unpin()
				return nil
			}
		}
	}
	sys.Unpin()
	return f.freeSlow(address, size)
}
