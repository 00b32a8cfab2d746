//go:build race

package mem

import (
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Race reports whether this is a build with -race. The detector watches only Go's own memory, so in
// such a build the regions of arenas, pools and heaps come from the Go heap. Those of a core.Raw never do.
const Race = true

// The detector has room for 128 GiB of Go heap. Regions past half of that are mapped as usual.
const maxOnGoHeap = 64 << 30

var (
	onGoHeap atomic.Int64
	// Each region's Pinner, which keeps it for good. As in other builds, cgo then lets users hand C a
	// struct that points into it.
	goRegions sync.Map
)

// OnGoHeap is the size of the regions that the Go runtime counts as its own.
func OnGoHeap() int64 { return onGoHeap.Load() }

// GoRegion returns size bytes that start a huge page, touch no other region and may hold anything, or 0.
func GoRegion(size int) uintptr {
	length := int64(size + HugePageSize)
	if onGoHeap.Load()+length > maxOnGoHeap {
		return 0
	}
	var b strings.Builder // unlike make, it does not zero, which would make the region resident
	b.Grow(int(length))
	b.WriteByte(0)
	first := unsafe.StringData(b.String())
	pinner := new(runtime.Pinner)
	pinner.Pin(first)
	goRegions.Store(pinner, nil)
	onGoHeap.Add(length)
	start := (uintptr(unsafe.Pointer(first)) + HugePageSize - 1) &^ (HugePageSize - 1)
	RaceRelease(start, size) // to the detector, allocating it was a write
	return start
}

// One byte stands in for each page, and for those a multiple of 64 MiB or so away. That bounds the
// detector's clocks, and the work for a long range.
var syncObjects [8191]byte

func eachSyncObject(address uintptr, size int, do func(unsafe.Pointer)) {
	first, end := address/PageSize, (address+uintptr(size)+PageSize-1)/PageSize
	for page := first; size > 0 && page < min(end, first+uintptr(len(syncObjects))); page++ {
		do(unsafe.Pointer(&syncObjects[page%uintptr(len(syncObjects))]))
	}
}

// RaceRelease tells the detector that the user is done with a range.
func RaceRelease(address uintptr, size int) { eachSyncObject(address, size, runtime.RaceReleaseMerge) }

// RaceAcquire tells the detector that a range's new user comes after those who released its pages.
func RaceAcquire(address uintptr, size int) { eachSyncObject(address, size, runtime.RaceAcquire) }

// RaceOff hides the goroutine's synchronisation from the detector until RaceOn. It would take each cgo call to come
// after all earlier ones, and each lock or atomic likewise, which would hide the races of two goroutines that allocate.
func RaceOff() { runtime.RaceDisable() }

// RaceOn undoes RaceOff.
func RaceOn() { runtime.RaceEnable() }
