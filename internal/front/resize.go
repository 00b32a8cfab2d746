package front

import (
	"cmp"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/human"
)

// Reallocate resizes an allocation of a heap, in place if its rounded size stays the same. On
// failure it returns b.
func (f *Front) Reallocate(b []byte, n, align int) ([]byte, error) {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	size := 0
	err := cmp.Or(f.CheckOpen(), core.CheckRequest(n, align))
	if err == nil && cap(b) > 0 {
		size, err = f.SizeOf(address)
	}
	if err != nil {
		return b, f.refuse(fmt.Sprintf("reallocate %#x to %s", address, human.Exact(int64(n))), err)
	}

	fits := 0 < n && n <= size && address%uintptr(align) == 0
	if !fits || roundedSize(roundUp(n, align)) < size {
		moved, err := f.AllocateAligned(n, align)
		if err == nil {
			copy(moved, b)
			return moved, f.Free(address, size)
		}
		if !fits {
			return b, err
		}
	}
	core.Expose(address, n, size)
	resized := core.Bytes(address, n)
	clear(resized[min(len(b), n):])
	return resized, nil
}
