//go:build !race && !asan && !msan

package sys

import "unsafe"

// Stream is copy for a destination that is in none of the processor's caches, and does not overlap src. It does not load
// the old bytes there first, and pushes nothing else out of the caches. Its stores keep their order with those before and
// after it, as copy's do.
func Stream(dst, src []byte) {
	head := int(-uintptr(unsafe.Pointer(unsafe.SliceData(dst))) % 64)
	lines := (min(len(dst), len(src)) - head) / 64
	if lines < 16 { // too few to pay for the fences
		copy(dst, src)
		return
	}
	// If the compiler saw src in this call, it would assume a write through it, and copy the string in a user's
	// Set(key, []byte(value)). src may be on the stack, but that cannot move before a NOSPLIT function returns.
	to, from := &dst[head], uintptr(unsafe.Pointer(&src[head]))
	streamLines(to, from, lines)
	copy(dst[:head], src)
	copy(dst[head+lines*64:], src[head+lines*64:])
}

// streamLines fills n >= 1 whole cache lines.
//
//go:noescape
func streamLines(dst *byte, src uintptr, n int)
