// Package vm is the fallback's system layer. A range that was handed out is never unmapped, and can
// be read at every instant from then on: the cache's readers hold no lock.
package vm

import (
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// PageSize is the system's. Only tests change it.
var PageSize = uintptr(os.Getpagesize())

// The Go runtime dies if the system refuses it memory, so a mapping must leave it this much to write.
const writableHeadroom = 32 << 20

// addressBits bounds the addresses that Map returns. Only tests change it.
var addressBits = mem.AddressBits

// Map returns size zero bytes at a multiple of align, or 0. unmap undoes it, and may be called only if none of
// them was handed out.
func Map(size, align int) (start uintptr, unmap func()) {
	if MapCall.fails() {
		return 0, nil
	}
	start, unmap = mapAligned(size, align)
	if start != 0 && (start+uintptr(size))>>addressBits != 0 {
		unmap()
		return 0, nil
	}
	return start, unmap
}

func roundUp(address uintptr, align int) uintptr {
	return (address + uintptr(align-1)) &^ uintptr(align-1)
}

var noHugePages atomic.Bool

// ForbidHugePages makes all advice from now on be against huge pages.
func ForbidHugePages() { noHugePages.Store(true) }

// Advise asks for huge pages in a range, or for none. It is only advice.
func Advise(start uintptr, size int, huge bool) { advise(start, size, huge && !noHugePages.Load()) }

// An Outcome is the state of a range after Release.
type Outcome int

// The outcomes.
const (
	Zeroed Outcome = iota
	Dirty          // it may hold anything
	Lost           // it may be another's, and must never be written again
)

// Release hands the whole system pages in b back. huge is the advice that they have.
//
//go:norace
func Release(b []byte, huge bool) Outcome {
	if ReleaseCall.fails() {
		return Dirty
	}
	start := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	head := min(int(-start%PageSize), len(b))
	size := (len(b) - head) &^ int(PageSize-1)
	clear(b[:head])
	clear(b[head+size:])
	if size == 0 {
		return Zeroed
	}
	return release(start+uintptr(head), size, huge)
}
