//go:build !amd64 || race || asan || msan

package sys

// Stream is a plain copy on other architectures, and where a sanitizer must see it.
func Stream(dst, src []byte) { copy(dst, src) }
