//go:build !amd64 && !arm64

package sys

import "runtime"

// Caller returns the address to which the function that calls it will return.
func Caller() uintptr {
	var address [1]uintptr
	runtime.Callers(3, address[:])
	return address[0]
}
