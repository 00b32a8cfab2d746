package codec

import (
	"bytes"
	"encoding/binary"
)

// zeroValue gives the bytes of one, and how many of them are text. Only a codec can refuse it.
func (s *shape) zeroValue() (encoding []byte, text int, err error) {
	e := encoder{root: s, value: s.heap.New(1)}
	if !e.reserve(s.minBytes) || !e.values(s, e.value, 1) {
		return nil, 0, e.err
	}
	return e.out[:e.at], e.text, nil
}

// zeroTime is time.Time{}, whose Unix seconds are those of the year 1. But for it and what a codec gives, all bytes
// of a zero value are 0.
const zeroTime = "\x00\x09\x6e\x88\xf1\xff\xff\xff\x00\x00\x00\x00"

// cutZeros cuts n values of a parsed shape from the start of src, if they are zero. src has been skipped, so it has them whole.
func cutZeros(s *shape, n int, src []byte) (rest []byte, ok bool) {
	cut := func(size int) (start []byte) {
		start, src = src[:size], src[size:]
		return start
	}
	zeros := func(size int) bool { return bytes.Count(cut(size), []byte{0}) == size }
	for range n {
		for _, h := range s.hops {
			switch h.op {
			case opArray:
				if ok = zeros(h.bytes); ok {
					src, ok = cutZeros(h.shape, h.n, src)
				}
			case opTime:
				ok = zeros(h.bytes+1-timeBytes) && string(cut(timeBytes)) == zeroTime
			case opCodec:
				ok = zeros(h.bytes)
				length, lengthBytes := binary.Uvarint(src)
				ok = ok && hash(stringOf(cut(lengthBytes+int(length)))) == h.shape.zeroHash
			default:
				ok = zeros(h.bytes + 1)
			}
			if !ok {
				return nil, false
			}
		}
		if !zeros(s.tail) {
			return nil, false
		}
	}
	return src, true
}
