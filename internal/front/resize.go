package front

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

// Reallocate resizes an allocation of a heap. On failure it returns b.
func (f *Front) Reallocate(b []byte, n, align int) ([]byte, error) {
	resized, err := f.reallocate(b, n, align)
	if err != nil {
		return b, f.refuse(fmt.Sprintf("reallocate %#x to %s", addressOf(b), report.Exact(int64(n))), err)
	}
	return resized, nil
}

func (f *Front) reallocate(b []byte, n, align int) (resized []byte, err error) {
	if err := f.CheckOpen(); err != nil {
		return nil, err
	}
	if err := mem.CheckRequest(n, align); err != nil {
		return nil, err
	}
	b = b[:min(len(b), n)]
	size := 0
	if cap(b) > 0 {
		if resized, size, err = f.resize(b, n, align); err != nil {
			return nil, err
		}
		if resized != nil {
			if roundedSize(roundUp(n, align)) >= size { // or a smaller class would hold it
				return resized, nil
			}
			b = resized[:len(b)] // it may have moved
		}
	}

	moved, err := f.AllocateAligned(n, align)
	if err != nil {
		if resized != nil && !errors.Is(err, report.ErrClosed) {
			return resized, nil
		}
		return nil, errors.Unwrap(err)
	}
	if err := f.copyWhileOpen(moved, b); err != nil {
		return nil, err
	}
	return moved, f.Free(addressOf(b), size)
}

// resize makes the live object that starts with b n bytes long and zero after b, if that needs no
// other slot. If it does, resized is nil. size is the object's rounded size afterwards.
func (f *Front) resize(b []byte, n, align int) (resized []byte, size int, err error) {
	if f.row(sys.Pin()) != nil { // then Close waits for the Unpin
		if span, _, err := f.find(addressOf(b)); err == nil && span.Class() != mem.Large {
			size = span.ObjectSize()
			resized = resizeSmall(b, n, align, size)
		}
	}
	sys.Unpin()
	for again := size == 0; again; {
		var spares bool
		resized, size, spares, err = f.resizeSlow(b, n, align)
		again = spares && f.reclaim(n-size, err)
		f.noteActivity()
	}
	return resized, size, err
}

func resizeSmall(b []byte, n, align, size int) []byte {
	if n == 0 || n > size || addressOf(b)&uintptr(align-1) != 0 {
		return nil
	}
	core.Expose(addressOf(b), n, size)
	mem.RaceAcquire(addressOf(b), n)
	resized := mem.Bytes(addressOf(b), n)
	clear(resized[len(b):])
	return resized
}

// resizeSlow is one try at resize. If memory is short, spares says whether the lists may hold some.
func (f *Front) resizeSlow(b []byte, n, align int) (resized []byte, size int, spares bool, err error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	address := addressOf(b)
	span, slot, err := f.find(address)
	if err != nil {
		return nil, 0, false, err
	}
	if size = span.ObjectSize(); span.Class() != mem.Large || n == 0 {
		return resizeSmall(b, n, align, size), size, false, nil
	}
	mem.RaceRelease(address, size)
	sample, wasSampled := f.dropSample(span, slot) // now, for once it has moved its address may be another's
	if address, err = f.central.ResizeLarge(address, len(b), n); err != nil {
		if wasSampled {
			f.identity.Samples().Restore(slot.Address(), sample)
		}
		return nil, size, f.noteRefusal(n-size, err), err
	}
	mem.RaceAcquire(address, n)
	size = roundUp(n, mem.PageSize)
	span, _ = f.central.Find(address)
	slot, _ = span.SlotAt(address)
	f.markLive(slot, size, profile.Sampled(size)) // to the profile it is a new allocation
	return mem.Bytes(address, n), size, false, nil
}

// copyWhileOpen copies up to mem.MaxSmall bytes. It holds Close off meanwhile, or they could land in
// another allocator's pages.
func (f *Front) copyWhileOpen(to, from []byte) error {
	open := f.row(sys.Pin()) != nil
	if open {
		copy(to, from)
	}
	sys.Unpin()
	if open {
		return nil
	}
	return f.whileOpen(func() { copy(to, from) })
}

// whileOpen does work unless the Front is closed, and holds Close off meanwhile.
func (f *Front) whileOpen(work func()) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	err := f.CheckOpen()
	if err == nil {
		work()
	}
	return err
}

func addressOf(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }
