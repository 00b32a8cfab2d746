//go:build !amd64 || race

package seqlock

import "sync/atomic"

func increment(n *atomic.Uint64) { n.Add(1) }
