//go:build amd64 || arm64

package prefetch

// Lines asks for n >= 1 cache lines from address on.
func Lines(address uintptr, n int)

// LinesToWrite also takes them away from the other cores.
func LinesToWrite(address uintptr, n int)
