package codec

import "encoding/binary"

// In a Map's values, a slice that would take long to skip starts with a jump: two bytes that no mark can be, and then the
// number of bytes that its mark and elements have. That saves two fifths of the time to read the end of a Kubernetes Pod. A reader
// takes any slice with a jump or without, so older bytes need no conversion.
const (
	jumpStart = "\x80\x00" // a varint that is not in its shortest form
	jumpBytes = len(jumpStart) + 4

	// jumpMarks is the fewest marks in a slice that gets a jump.
	jumpMarks = 16
)

// planJump is for a slice, once all routes are made.
func (s *shape) planJump() {
	marks := s.parts[0].marks
	if s.parts[0].op == opPointer {
		marks += s.parts[0].parts[0].marks
	}
	if marks > 0 {
		s.jumpFrom = (jumpMarks + marks - 1) / marks
	}
}

// jumpAt finds the end of a slice that starts with a jump. It is 0 for any other, and may be wrong.
func jumpAt(src []byte, at int) (end int) {
	if len(src)-at <= jumpBytes || string(src[at:at+len(jumpStart)]) != jumpStart {
		return 0
	}
	return at + jumpBytes + int(binary.LittleEndian.Uint32(src[at+len(jumpStart):]))
}

// setJump fills in the jump at the start of a slice's bytes.
func setJump(slice []byte) {
	copy(slice, jumpStart)
	binary.LittleEndian.PutUint32(slice[len(jumpStart):], uint32(len(slice)-jumpBytes))
}

// slice writes one, with a jump if it is long enough.
func (e *encoder) slice(s *shape, slice *sliceHeader) bool {
	start, element := e.at, s.parts[0]
	if s.jumpFrom == 0 || slice.len < s.jumpFrom {
		return e.follow(element, slice.data, slice.len, uint64(slice.len)+1)
	}
	if !e.reserve(jumpBytes) {
		return false
	}
	if e.at += jumpBytes; !e.follow(element, slice.data, slice.len, uint64(slice.len)+1) {
		return false
	}
	setJump(e.out[start:e.at])
	return true
}

// sliceMark reads a slice's mark, and any jump before it. The caller checks the end that this gives, unless it is 0.
func (d *decoder) sliceMark() (mark uint64, end int, ok bool) {
	if first := d.src[d.at]; first < 0x80 {
		d.at++
		return uint64(first), 0, true
	}
	if end = jumpAt(d.src, d.at); end > 0 {
		if !d.reserve(jumpBytes) {
			return 0, 0, false
		}
		d.at += jumpBytes
	}
	mark, ok = d.uvarint()
	return mark, end, ok && mark > 0
}
