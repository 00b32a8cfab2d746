package codec

import (
	"bytes"
	"slices"
)

// Spent is the buffer that an encoding lies in, if the caller has no more use for its bytes. A long string or []byte that
// is most of it then keeps it, in place of a copy, and the Spent becomes nil. With a nil *Spent, everything is copied.
type Spent []byte

const leastKept = 32 << 10

// keeps reports whether a part of n bytes keeps the buffer.
func (buffer *Spent) keeps(n int) bool {
	if n < leastKept || buffer == nil || n < cap(*buffer)/4*3 {
		return false
	}
	*buffer = nil
	return true
}

// bytes gives a value the bytes that the buffer ends with. It never returns end itself, for the compiler would then
// move a caller's bytes from its stack to the heap.
func (buffer *Spent) bytes(end []byte) []byte {
	if buffer != nil {
		if all := *buffer; buffer.keeps(len(end)) {
			return slices.Clip(all[len(all)-len(end):])
		}
	}
	return bytes.Clone(end)
}

// string is the same for a string.
func (buffer *Spent) string(end []byte) string {
	if len(end) < leastKept { // this copy is the faster one
		return string(end)
	}
	return stringOf(buffer.bytes(end))
}
