//go:build !race

package seqlock

import "sync/atomic"

// On amd64 stores keep their order, so a plain one will do. A locked one would wait for all before it.
// It is in assembly so that the compiler keeps the order too.
//
//go:noescape
func increment(n *atomic.Uint64)
