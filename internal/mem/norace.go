//go:build !race

package mem

// Race reports whether this is a build with -race. race.go explains the rest.
const Race = false

// OnGoHeap is 0.
func OnGoHeap() int64 { return 0 }

// RaceRelease does nothing.
func RaceRelease(uintptr, int) {}

// RaceAcquire does nothing.
func RaceAcquire(uintptr, int) {}

// RaceOff does nothing.
func RaceOff() {}

// RaceOn does nothing.
func RaceOn() {}

// GoRegion gives none.
func GoRegion(int) uintptr { return 0 }
