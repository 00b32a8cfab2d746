package front

import (
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/profile"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

var (
	errForeign  = fmt.Errorf("%w: the memory is not from this allocator, or was already freed", report.ErrBadFree)
	errInterior = fmt.Errorf("%w: the address is not the start of an allocation", report.ErrBadFree)
	errNotLive  = fmt.Errorf("%w: the memory was already freed, or never allocated", report.ErrBadFree)
)

// AllocateAligned is Allocate with an alignment. It asks for a size whose class has that alignment.
func (f *Front) AllocateAligned(n, align int) ([]byte, error) {
	if core.ASan || !mem.ValidAlign(align) || uint(n-1) >= mem.MaxSmall {
		return f.allocateSlow(n, align)
	}
	b, err := f.Allocate(roundUp(n, align))
	if err != nil { // worded again, for the request as it was made
		return nil, f.refuse(registry.DescribeAllocate(n, align), errors.Unwrap(err))
	}
	return b[:n:n], nil
}

func (f *Front) allocateSlow(n, align int) ([]byte, error) {
	b, err := f.allocate(n, align)
	if err != nil {
		return nil, f.refuse(registry.DescribeAllocate(n, align), err)
	}
	return b, nil
}

func (f *Front) allocate(n, align int) ([]byte, error) {
	if err := cmp.Or(f.CheckOpen(), mem.CheckRequest(n, align)); err != nil {
		return nil, err
	}
	class := mem.Large
	switch {
	case n == 0:
		return unsafe.Slice((*byte)(mem.Nowhere()), 0), nil
	case n <= mem.MaxSmall:
		class = classOf(roundUp(n, align))
	}
	for {
		address, spares, err := f.fetch(class&f.classMask, n)
		f.noteActivity()
		if err == nil {
			return mem.Bytes(address, n), nil
		}
		if !spares || !f.reclaim(n, err) {
			return nil, err
		}
	}
}

// fetch gets an object from C. If memory is short, spares says whether the lists may hold some.
func (f *Front) fetch(class, n int) (address uintptr, spares bool, err error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.closed.Load() {
		return 0, false, report.ErrClosed
	}
	var slot core.Slot
	var sampled bool
	size := roundUp(n, mem.PageSize)
	if class == mem.Large {
		slot, err = f.central.FetchLarge(n)
		sampled = profile.Sampled(size)
	} else {
		size = f.central.ObjectSize(class)
		slot, sampled, err = f.refill(class, size)
	}
	if err != nil {
		return 0, f.noteRefusal(n, err), err
	}
	f.markLive(slot, size, sampled)
	core.Expose(slot.Address(), n, n)
	mem.RaceAcquire(slot.Address(), n)
	if class != mem.Large {
		clear(mem.Bytes(slot.Address(), n))
	}
	return slot.Address(), false, nil
}

// refill fetches a batch, returns its first slot and lists the others. If only the profile's countdown
// stopped the fast path, it pops a slot instead.
func (f *Front) refill(class, size int) (_ core.Slot, sampled bool, _ error) {
	want := 1
	processor, l := f.pinList(class)
	if l == nil {
		sampled = profile.Sampled(size)
	} else if sampled = l.count(size); l.hasSlot() {
		defer sys.Unpin()
		return l.pop(), sampled, nil
	} else {
		want = l.nextBatch()
	}
	sys.Unpin()

	var buffer [maxBatch]core.Slot
	got, err := f.central.Fetch(class, processor, buffer[:want])
	if err != nil {
		return core.Slot{}, false, err
	}
	// The goroutine may be on another processor by now, whose list may have no room.
	rest := buffer[1:got]
	if row := f.row(sys.Pin()); row != nil {
		rest = row[class].fill(rest)
	}
	sys.Unpin()
	f.central.Put(class, rest)
	return buffer[0], sampled, nil
}

func (f *Front) freeSlow(address uintptr, size int) error {
	err := f.CheckOpen()
	if err == nil && address != 0 && size != 0 {
		err = f.put(address)
		f.noteActivity()
	}
	if err != nil {
		return f.refuse(fmt.Sprintf("free %#x", address), err)
	}
	return nil
}

func (f *Front) put(address uintptr) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	span, slot, err := f.find(address)
	if err != nil {
		return err
	}
	mem.RaceRelease(address, span.ObjectSize())
	f.dropSample(span, slot)
	slot.Mark(mem.Free)
	class := span.Class()
	if class == mem.Large {
		f.central.PutLarge(slot)
		return nil
	}

	var buffer [maxBatch]core.Slot
	back := append(buffer[:0], slot)
	if _, l := f.pinList(class); l != nil {
		back = nil
		if !l.hasRoom() {
			back = l.drain(buffer[:l.half()])
		}
		l.push(slot)
	}
	sys.Unpin()
	f.central.Put(class, back)
	return nil
}

// SizeOf returns the rounded size of the live object at address, or the error that Free would.
func (f *Front) SizeOf(address uintptr) (int, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	span, _, err := f.find(address)
	if err != nil {
		return 0, err
	}
	return span.ObjectSize(), nil
}

// find repeats the checks of the fast path, to say which one fails.
func (f *Front) find(address uintptr) (span core.Span, slot core.Slot, err error) {
	if f.closed.Load() {
		return span, slot, report.ErrClosed
	}
	span, ok := f.central.Find(address)
	if !ok {
		return span, slot, errForeign
	}
	if slot, ok = span.SlotAt(address); !ok {
		return span, slot, errInterior
	}
	if span.State(slot) == mem.Free {
		return span, slot, errNotLive
	}
	return span, slot, nil
}

// CheckOpen returns ErrClosed after Close, and for a nil Front.
func (f *Front) CheckOpen() error {
	if f == nil || f.closed.Load() {
		return report.ErrClosed
	}
	return nil
}

func (f *Front) refuse(request string, cause error) error {
	var identity registry.Identity
	if f != nil {
		identity = f.identity
	}
	return identity.Refuse(request, cause)
}
