package entry

import (
	"slices"

	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
)

// A Reader goes through an entry piece by piece, one piece for each segment. It follows no link that
// its guard does not vouch for: it ends early instead.
type Reader struct {
	ID   space.ID // the segment of the last piece
	Left int

	m      space.Memory
	guard  seqlock.Guard
	next   space.ID // noted early, since the caller may free the last piece's segment
	offset int
}

// Read starts at byte `from` of an entry, and covers n bytes.
func (e *Entry) Read(m space.Memory, g seqlock.Guard, from, n int) Reader {
	r := Reader{ID: e.At.Segment(), Left: from, m: m, guard: g, offset: e.At.Offset()}
	for r.Left > 0 {
		r.Next()
	}
	r.Left = n
	return r
}

// Pieces is Read of the whole entry, for the holder of its shard's lock.
func (e *Entry) Pieces(m space.Memory) Reader { return e.Read(m, seqlock.Locked, 0, e.Size()) }

// Next returns the next piece. The caller has checked that something is left.
func (r *Reader) Next() []byte {
	if r.offset == space.SegmentSize {
		r.ID, r.offset = r.next, 0
	}
	address, record := r.m.Address(r.ID.At(r.offset)), uintptr(r.m.RecordOf(r.ID))
	if !r.guard.Holds() {
		r.Left = 0
		return nil
	}
	r.next = (*space.Record)(mem.Pointer(record)).Next
	n := min(r.Left, space.SegmentSize-r.offset)
	r.offset += n
	r.Left -= n
	return mem.Bytes(address, n)
}

// HasKey compares the entry's key. Like every result here, it counts only if g still holds afterwards.
func (e *Entry) HasKey(m space.Memory, g seqlock.Guard, key []byte) bool {
	return e.KeyLen == len(key) && e.has(m, g, e.HeaderLen, key)
}

// HasValue compares its value, for the holder of the entry's lock.
func (e *Entry) HasValue(m space.Memory, value []byte) bool {
	return e.ValueLen == len(value) && e.has(m, seqlock.Locked, e.HeaderLen+e.KeyLen, value)
}

func (e *Entry) has(m space.Memory, g seqlock.Guard, from int, b []byte) bool {
	if e.Whole() {
		return string(e.Bytes(from, len(b))) == string(b)
	}
	for r := e.Read(m, g, from, len(b)); r.Left > 0; {
		piece := r.Next()
		if string(piece) != string(b[:len(piece)]) {
			return false
		}
		b = b[len(piece):]
	}
	return true
}

// Append appends n bytes of the entry, from byte `from` on.
func (e *Entry) Append(dst []byte, m space.Memory, g seqlock.Guard, from, n int) []byte {
	if e.Whole() {
		return append(dst, e.Bytes(from, n)...)
	}
	dst = slices.Grow(dst, n)
	for r := e.Read(m, g, from, n); r.Left > 0; {
		dst = append(dst, r.Next()...)
	}
	return dst
}

// Overwrite replaces the value with one of the same length, for the holder of the entry's lock.
func (e *Entry) Overwrite(m space.Memory, value []byte) {
	for r := e.Read(m, seqlock.Locked, e.HeaderLen+e.KeyLen, e.ValueLen); r.Left > 0; {
		value = value[copy(r.Next(), value):]
	}
}
