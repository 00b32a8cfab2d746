// Package vm is the fallback's system layer. A range that was handed out is never unmapped, and can
// be read at every instant from then on: the cache's readers hold no lock.
package vm

import (
	"os"
	"sync/atomic"
	"unsafe"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
)

// PageSize is the system's. Only tests change it.
var PageSize = uintptr(os.Getpagesize())

// The Go runtime dies if the system refuses it memory, so a mapping must leave it this much to write.
const writableHeadroom = 32 << 20

// HasRoom reports whether the system would grant size bytes, and leave the Go runtime enough. It asks for both at
// once, so that a refusal takes nothing from the runtime even for a moment.
func HasRoom(size int) bool { return !MapCall.fails() && hasRoom(size) }

// Discard hands the whole system pages between two addresses back, if advice alone can. Unlike Release it never
// loses them, and may do nothing, so it is for memory that is not in use.
func Discard(start, end uintptr) {
	if start, end = start+-start%PageSize, end-end%PageSize; start < end {
		discard(start, int(end-start))
	}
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
