package entry

import (
	"slices"

	"github.com/arena/arena/offheap/cache/internal/space"
)

// A reader goes through an entry piece by piece, one piece for each segment.
type reader struct {
	m        space.Memory
	ID       space.ID // of the last piece
	follower space.ID // noted early, since the caller may free the last piece's segment
	offset   int
	Left     int
}

// Read starts at byte `from` of an entry, and covers n bytes.
func Read(m space.Memory, e *Entry, from, n int) reader {
	r := reader{m: m, ID: e.At.Segment(), offset: e.At.Offset(), Left: from}
	for r.Left > 0 {
		r.Next()
	}
	r.Left = n
	return r
}

// Next returns the next piece. The caller has checked that something is left.
func (r *reader) Next() []byte {
	if r.offset == space.SegmentSize {
		r.ID, r.offset = r.follower, 0
	}
	r.follower = r.m.Record(r.ID).Follower
	piece := r.m.Bytes(r.ID.At(r.offset), min(r.Left, space.SegmentSize-r.offset))
	r.offset += len(piece)
	r.Left -= len(piece)
	return piece
}

func HasKey(m space.Memory, e *Entry, key []byte) bool {
	if e.KeyLen != len(key) {
		return false
	}
	if e.Whole() {
		return string(e.key()) == string(key)
	}
	for r := Read(m, e, e.HeaderLen, e.KeyLen); r.Left > 0; {
		piece := r.Next()
		if string(piece) != string(key[:len(piece)]) {
			return false
		}
		key = key[len(piece):]
	}
	return true
}

// AppendBytes appends n bytes of an entry, from byte `from` on.
func AppendBytes(m space.Memory, dst []byte, e *Entry, from, n int) []byte {
	dst = slices.Grow(dst, n)
	for r := Read(m, e, from, n); r.Left > 0; {
		dst = append(dst, r.Next()...)
	}
	return dst
}
