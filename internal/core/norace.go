//go:build !race

package core

// Race reports whether this is a build with -race. race.go explains the rest.
const Race = false

// OnGoHeap is 0.
func OnGoHeap() int64 { return 0 }

// Relinquish does nothing.
func Relinquish(uintptr, int) {}

// Acquire does nothing.
func Acquire(uintptr, int) {}

func goRegion(int) uintptr { return 0 } //nolint:unused,nolintlint // only the fallback calls it
