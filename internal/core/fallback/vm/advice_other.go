//go:build unix && (!linux || offheap_portable)

package vm

func advise(uintptr, int, bool) {}

// Outside Linux no advice both zeroes pages and frees them at once.
func discard(uintptr, int) bool { return false }
