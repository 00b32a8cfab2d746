//go:build !linux

package sys

// Populate does nothing here, and the first touch makes memory resident.
func Populate([]byte) {}
