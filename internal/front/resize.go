package front

import (
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/fail"
	"github.com/arena/arena/internal/human"
)

// Reallocate resizes an allocation of a heap. On failure it returns b.
func (f *Front) Reallocate(b []byte, n, align int) ([]byte, error) {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(b)))
	refuse := func(cause error) ([]byte, error) {
		return b, f.refuse(fmt.Sprintf("reallocate %#x to %s", address, human.Exact(int64(n))), cause)
	}
	if err := cmp.Or(f.CheckOpen(), core.CheckRequest(n, align)); err != nil {
		return refuse(err)
	}
	size := 0
	if cap(b) > 0 {
		resized, rounded, err := f.resize(address, min(len(b), n), n, align)
		if err != nil {
			return refuse(err)
		}
		// It stays unless a smaller class would hold it.
		if resized != nil && (n > core.MaxSmall || roundedSize(roundUp(n, align)) >= rounded) {
			return resized, nil
		}
		if size = rounded; resized != nil {
			b = resized
		}
	}

	moved, err := f.AllocateAligned(n, align)
	switch {
	case err == nil:
		err = cmp.Or(f.whileOpen(func() { copy(moved, b) }), f.Free(address, size))
	case len(b) == n && n > 0 && address%uintptr(align) == 0 && !errors.Is(err, fail.ErrClosed):
		return b[:n:n], nil // it shrank in place, and there is no room to move
	default:
		err = errors.Unwrap(err)
	}
	if err != nil {
		return refuse(err)
	}
	return moved, nil
}

// resize makes a live object n bytes long, zero after the first kept, if that needs no other slot.
// If it does, resized is nil. rounded is the object's rounded size afterwards.
func (f *Front) resize(address uintptr, kept, n, align int) (resized []byte, rounded int, err error) {
	for {
		resized, rounded, spares, err := f.tryResize(address, kept, n, align)
		if !spares || !f.reclaim(n-rounded, err) {
			f.stir()
			return resized, rounded, err
		}
	}
}

func (f *Front) tryResize(address uintptr, kept, n, align int) (resized []byte, rounded int, spares bool, err error) {
	f.gate.RLock()
	defer f.gate.RUnlock()
	span, _, err := f.find(address)
	if err != nil {
		return nil, 0, false, err
	}
	rounded = span.ObjectSize()
	switch {
	case n == 0 || address%uintptr(align) != 0:
	case span.Class() == core.Large:
		raceFreeing(address)
		if address, err = f.central.ResizeLarge(address, kept, n); err != nil {
			return nil, rounded, f.refused(n-rounded, err), err
		}
		raceAllocated(address)
		resized, rounded = core.Bytes(address, n), span.ObjectSize()
	case n <= rounded:
		core.Expose(address, n, rounded)
		resized = core.Bytes(address, n)
		clear(resized[kept:])
	}
	return resized, rounded, false, nil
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
