//go:build cgo && unix && !offheap_fallback

package core

/*
#include "../../csrc/os.h"
#include "../../csrc/account.h"
*/
import "C"

import "errors"

// CheckPages validates the page cache. No allocator may be running.
func CheckPages() error { return invariant(C.offheap_pages_check()) }

func invariant(broken *C.char) error {
	if broken == nil {
		return nil
	}
	return errors.New("broken invariant: " + C.GoString(broken))
}

// SystemCall is a kind of request to the system that tests can make fail.
type SystemCall C.offheap_os_call

// The requests.
const (
	Map     SystemCall = C.OFFHEAP_OS_MAP
	Release SystemCall = C.OFFHEAP_OS_RELEASE
	Discard SystemCall = C.OFFHEAP_OS_DISCARD // fails by doing nothing, and reporting success
	Remap   SystemCall = C.OFFHEAP_OS_REMAP   // fails, and leaves the range unmapped
)

// Fail lets the next skip calls pass and fails count after them. It returns how many calls the
// previous plan failed.
func (call SystemCall) Fail(skip, count int64) int64 {
	return int64(C.offheap_os_inject(C.offheap_os_call(call), C.int64_t(skip), C.int64_t(count)))
}
