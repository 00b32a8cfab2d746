package front

import (
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/human"
)

// Reallocate resizes an allocation of a heap. On failure it returns b.
func (f *Front) Reallocate(b []byte, n, align int) ([]byte, error) {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	refuse := func(cause error) ([]byte, error) {
		return b, f.refuse(fmt.Sprintf("reallocate %#x to %s", address, human.Exact(int64(n))), cause)
	}
	size := 0
	err := cmp.Or(f.CheckOpen(), core.CheckRequest(n, align))
	if err == nil && cap(b) > 0 {
		size, err = f.SizeOf(address)
	}
	if err != nil {
		return refuse(err)
	}

	// It stays in place if its rounded size is the same, or if it shrinks and there is no room to move.
	fits := 0 < n && n <= size && address%uintptr(align) == 0
	if !fits || roundedSize(roundUp(n, align)) < size {
		moved, err := f.AllocateAligned(n, align)
		if err == nil {
			if err := cmp.Or(f.whileOpen(func() { copy(moved, b) }), f.Free(address, size)); err != nil {
				return refuse(err)
			}
			return moved, nil
		}
		if !fits {
			return refuse(errors.Unwrap(err))
		}
	}
	resized := core.Bytes(address, n)
	if err := f.whileOpen(func() {
		core.Expose(address, n, size)
		clear(resized[min(len(b), n):])
	}); err != nil {
		return refuse(err)
	}
	return resized, nil
}

// whileOpen holds Close off during a write, which could otherwise land in another allocator's pages.
func (f *Front) whileOpen(write func()) error {
	f.gate.RLock()
	defer f.gate.RUnlock()
	err := f.CheckOpen()
	if err == nil {
		write()
	}
	return err
}
