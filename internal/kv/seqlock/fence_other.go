//go:build !amd64 && !arm64

package seqlock

import "sync/atomic"

// Earlier accesses stay before an atomic store, which stays before an atomic load, which stays before
// later accesses.
func storeFence() {
	var word atomic.Uint32
	word.Store(0)
	word.Load()
}

func loadFence() { storeFence() }
