//go:build !amd64 && !arm64

package sys

// Prefetch does nothing on this architecture.
func Prefetch(uintptr, int) {}

// PrefetchToWrite does nothing on this architecture.
func PrefetchToWrite(uintptr, int) {}
