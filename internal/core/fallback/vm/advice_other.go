//go:build !linux || offheap_portable

package vm

// HasHugePages says whether Advise does anything.
const HasHugePages = false

func advise(uintptr, int, bool) {}

// Outside Linux no advice both zeroes pages and frees them at once.
func discard(uintptr, int) bool { return false }
