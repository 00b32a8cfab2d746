package cache

import (
	"hash/maphash"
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

// hasher hashes keys under a seed of its own.
type hasher struct {
	seed maphash.Seed
	mask uint64 // all ones; tests clear bits to force collisions
}

func (h *hasher) hash(key []byte) uint64 {
	// The compiler assumes that maphash's assembly may write to its argument, and would therefore
	// copy the string in Get(dst, []byte(s)). It cannot follow the pointer through a uintptr.
	address := addressOf(unsafe.SliceData(key))
	return maphash.Bytes(h.seed, unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), len(key))) & h.mask
}

func (h *hasher) hashEntry(m memory, e *entry) uint64 {
	if e.at.offset()+e.headerLen+e.keyLen <= segmentSize {
		return h.hash(e.key())
	}
	var stream maphash.Hash
	stream.SetSeed(h.seed)
	for r := m.read(e, e.headerLen, e.keyLen); r.left > 0; {
		_, _ = stream.Write(r.next()) // it never fails
	}
	return stream.Sum64() & h.mask
}

func addressOf[T any](p *T) uintptr { return uintptr(unsafe.Pointer(p)) }
