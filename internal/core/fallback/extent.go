package fallback

import (
	"cmp"
	"slices"

	"github.com/arena/arena/internal/mem"
)

// A kind says what pages are for. Extents of different kinds never merge.
type kind uint8

const (
	huge      kind = 1 << iota // advised for huge pages
	unwatched                  // a Raw's, which the race detector must never watch
	kinds     = 1 << iota
)

// An extent is a run of pages.
type extent struct {
	start uintptr
	size  int
	dirty int // from this offset on, it is known to be zero
	kind  kind
}

func (x extent) end() uintptr { return x.start + uintptr(x.size) }

// cut removes the first size bytes, and returns them.
func (x *extent) cut(size int) extent {
	head := extent{x.start, size, min(x.dirty, size), x.kind}
	x.start, x.size, x.dirty = head.end(), x.size-size, x.dirty-head.dirty
	return head
}

// join adds the extent that follows.
func (x extent) join(next extent) extent {
	if next.dirty > 0 {
		x.dirty = x.size + next.dirty
	}
	x.size += next.size
	return x
}

// zero readies the bytes between two offsets for use. Pages that were never written are not touched.
//
//go:norace
func (x *extent) zero(from, to int) {
	if end := min(to, x.dirty); from < end {
		clear(mem.Bytes(x.start+uintptr(from), end-from))
	}
	x.dirty = max(x.dirty, to)
}

// A freeSet has free extents of one kind, in the order of their addresses. No two of them touch.
type freeSet []extent

// after returns the index of the first extent that ends after address.
func (s freeSet) after(address uintptr) int {
	i, _ := slices.BinarySearchFunc(s, address, func(x extent, at uintptr) int { return cmp.Compare(x.end()-1, at) })
	return i
}

func (s *freeSet) add(x extent) {
	from := s.after(x.start)
	to := from
	if to < len(*s) && (*s)[to].start == x.end() {
		x, to = x.join((*s)[to]), to+1
	}
	if from > 0 && (*s)[from-1].end() == x.start {
		x, from = (*s)[from-1].join(x), from-1
	}
	*s = slices.Replace(*s, from, to, x)
}

// takeAt removes the size bytes at start, if they are all free.
func (s *freeSet) takeAt(start uintptr, size int) (x extent, ok bool) {
	i := s.after(start)
	if size == 0 || i == len(*s) || start < (*s)[i].start || start+uintptr(size) > (*s)[i].end() {
		return x, false
	}
	rest := &(*s)[i]
	before := rest.cut(int(start - rest.start))
	if x = rest.cut(size); rest.size == 0 {
		*s = slices.Delete(*s, i, i+1)
	}
	if before.size > 0 {
		*s = slices.Insert(*s, i, before)
	}
	return x, true
}

// take removes the first size bytes that fit. Whole huge pages are aligned, to be released whole.
func (s *freeSet) take(size int) (extent, bool) {
	align := uintptr(mem.PageSize)
	if size%mem.HugePageSize == 0 {
		align = mem.HugePageSize
	}
	for _, x := range *s {
		if start := roundUp(x.start, align); start+uintptr(size) <= x.end() {
			return s.takeAt(start, size)
		}
	}
	return extent{}, false
}
