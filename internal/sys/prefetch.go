//go:build amd64 || arm64

package sys

// Prefetch starts loading n >= 1 cache lines from address on, and does not wait. Any address may be given.
func Prefetch(address uintptr, n int)

// PrefetchToWrite also takes them away from the other cores.
func PrefetchToWrite(address uintptr, n int)
