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
)

// Front hands out and takes back the objects of one heap or pool.
type Front struct {
	table   atomic.Pointer[table] // never nil; empty while closed or paused
	classes int
	central core.Central
	closed  atomic.Bool

	_ [64]byte // the fields above are only read by the fast paths

	gate        sync.RWMutex // slow paths read-lock it; whoever empties the table write-locks it
	growing     sync.Mutex   // guards additions to the table
	pausedUntil atomic.Int64 // on the monotonic clock, or 0; no list is made before then
}

// A table has the list of a processor and class at processor*classes + class, or nil.
type table []atomic.Pointer[list]

var noLists table

// New puts a front before central lists, which it then owns.
func New(central core.Central) *Front {
	f := &Front{classes: central.Classes(), central: central}
	f.table.Store(&noLists)
	return f
}

// listAt returns a processor's list, or nil.
func (f *Front) listAt(processor, class int) *list {
	lists := *f.table.Load()
	if i := processor*f.classes + class; uint(i) < uint(len(lists)) {
		return lists[i].Load()
	}
	return nil
}

// Allocate returns an object of a class with its first n bytes zeroed.
//
//go:norace
func (f *Front) Allocate(class, n int) (uintptr, error) {
	l := f.listAt(procPin(), class)
	if l == nil || l.n == 0 {
		procUnpin()
		return f.allocateSlow(class, n)
	}
	slot := l.pop()
	slot.Allocate()
	zero(slot.Address(), n) // while pinned, so that Close waits for it
	procUnpin()
	raceAllocated(slot.Address())
	return slot.Address(), nil
}

// Free takes back the live object that starts at address, and refuses anything else.
//
//go:norace
func (f *Front) Free(address uintptr) error {
	raceFreeing(address)
	if span := f.central.Find(address); span != nil {
		if slot, ok := span.SlotAt(address); ok && slot.Live() && span.Class() < f.classes {
			if l := f.listAt(procPin(), span.Class()); l != nil && l.hasRoom() {
				slot.Free()
				l.push(slot)
				procUnpin()
				return nil
			}
			procUnpin()
		}
	}
	return f.freeSlow(address)
}

func zero(address uintptr, n int) {
	clear(core.Bytes(address, n))
}
