package fallback

import (
	"bytes"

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
	head := extent{start: x.start, size: size, dirty: min(x.dirty, size), kind: x.kind}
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

// A long range is zeroed in pieces of the smallest system page; csrc/span.c gives the reasons.
const (
	longRange = 512 << 10
	piece     = 4 << 10
)

var zeros [piece]byte

// zero readies the bytes between two offsets for use. Pages that were never written are not touched,
// and those of a long range that are zero already are only read.
//
//go:norace
func (x *extent) zero(from, to int) {
	start, end := x.start+uintptr(from), x.start+uintptr(min(to, x.dirty))
	if end >= start+longRange {
		clear(mem.Bytes(end-end%piece, int(end%piece)))
		for end -= end % piece; end >= start+piece; end -= piece {
			if b := mem.Bytes(end-piece, piece); !bytes.Equal(b, zeros[:]) {
				clear(b)
			}
		}
	}
	if start < end {
		clear(mem.Bytes(start, int(end-start)))
	}
	x.dirty = max(x.dirty, to)
}
