package cache

import (
	"slices"
	"unsafe"
)

// A reader goes through an entry piece by piece, one piece for each segment.
type reader struct {
	m        memory
	id       segmentID // of the last piece
	follower segmentID // noted early, since the caller may free the last piece's segment
	offset   int
	left     int
}

// read starts at byte `from` of an entry, and covers n bytes.
func (m memory) read(e *entry, from, n int) reader {
	r := reader{m: m, id: e.at.segment(), offset: e.at.offset(), left: from}
	for r.left > 0 {
		r.next()
	}
	r.left = n
	return r
}

// next returns the next piece. The caller has checked that something is left.
func (r *reader) next() []byte {
	if r.offset == segmentSize {
		r.id, r.offset = r.follower, 0
	}
	r.follower = r.m.record(r.id).follower
	piece := r.m.bytes(r.id.at(r.offset), min(r.left, segmentSize-r.offset))
	r.offset += len(piece)
	r.left -= len(piece)
	return piece
}

func (m memory) hasKey(e *entry, key []byte) bool {
	if e.keyLen != len(key) {
		return false
	}
	if e.whole() {
		return string(e.key()) == string(key)
	}
	for r := m.read(e, e.headerLen, e.keyLen); r.left > 0; {
		piece := r.next()
		if string(piece) != string(key[:len(piece)]) {
			return false
		}
		key = key[len(piece):]
	}
	return true
}

// appendBytes appends n bytes of an entry, from byte `from` on.
func (m memory) appendBytes(dst []byte, e *entry, from, n int) []byte {
	dst = slices.Grow(dst, n)
	for r := m.read(e, from, n); r.left > 0; {
		dst = append(dst, r.next()...)
	}
	return dst
}

func addressOf[T any](p *T) uintptr { return uintptr(unsafe.Pointer(p)) }
