//go:build amd64 || arm64

package sys

// Caller returns the address to which the function that calls it will return, as [runtime.Callers] gives it. That
// function must be marked go:noinline, and must not be generic, for a generic one may be called through a wrapper.
// On these processors Go keeps frame pointers, so this is one load, where Callers takes hundreds of nanoseconds.
func Caller() uintptr
