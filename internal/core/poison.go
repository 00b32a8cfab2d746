//go:build cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/poison.h"

static void expose(uintptr_t address, size_t exposed, size_t size) {
	OFFHEAP_POISON(address, size);
	OFFHEAP_UNPOISON(address, exposed);
}
*/
import "C"

// ASan reports whether this is a build with -asan.
const ASan = C.OFFHEAP_ASAN != 0

// Expose tells AddressSanitizer that of size bytes at address only the first n may be used.
func Expose(address uintptr, n, size int) {
	if ASan {
		C.expose(C.uintptr_t(address), C.size_t(n), C.size_t(size))
	}
}
