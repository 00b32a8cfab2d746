package codec

import (
	"encoding/binary"
	"math/bits"
	"runtime"
	"time"
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// unmeasuredBytes is how much an encoder writes before it makes sure that the value ends. A cycle, or parts
// that are shared many times over, would otherwise take seconds and gigabytes to reach maxBytes.
const unmeasuredBytes = 4 << 20

// An encoder writes one value. It reserves bytes before it writes them, which is where it grows and where it
// meets its limit. A method that returns false has set err.
//
//	spare == len(out) - at - the bytes that are reserved and not yet written, and spare >= 0
type encoder struct {
	out              []byte
	start, at, spare int
	depth            int
	text             int    // bytes of text so far
	unsorted         []byte // scratch for long maps
	err              error

	root     *shape
	value    unsafe.Pointer // which may be on the stack, so the encoder must be too
	measured bool
}

func (e *encoder) fail(err error) bool {
	e.err = err
	return false
}

func (e *encoder) reserve(n int) bool {
	e.spare -= n
	return e.spare >= 0 || e.grow()
}

// grow lengthens out, so that spare is not negative.
func (e *encoder) grow() bool {
	need, limit := len(e.out)-e.spare, e.start+unmeasuredBytes
	likely := max(need+64, min(2*cap(e.out), limit))
	if need > e.start+maxBytes {
		return e.fail(errLong)
	}
	if need > limit {
		// The measure leaves out zones, ids and jumps, so a value may pass it by far.
		if limit, likely = e.start+maxBytes, min(need+need/4, e.start+maxBytes); !e.measured {
			size, err := measure(e.root, e.value)
			if err != nil {
				return e.fail(fromRoot(err))
			}
			e.measured, likely = true, max(need, e.start+size+size/64) // with room for long varints
		}
	}
	out := e.out
	if need > cap(out) {
		out = append(make([]byte, 0, likely), out[:e.at]...) // unlike slices.Grow, make clears in pieces
	}
	out = out[:min(cap(out), limit)]
	e.out, e.spare = out, e.spare+len(out)-len(e.out)
	return true
}

// next gives bytes that are reserved, to be written.
func (e *encoder) next(n int) []byte {
	e.at += n
	return e.out[e.at-n : e.at]
}

func (e *encoder) byte(b byte) {
	e.out[e.at] = b
	e.at++
}

// uvarint writes one whose first byte is reserved.
func (e *encoder) uvarint(x uint64) bool {
	for ; x >= 0x80; x >>= 7 {
		if e.byte(byte(x) | 0x80); !e.reserve(1) {
			return false
		}
	}
	e.byte(byte(x))
	return true
}

// values writes n values that lie in a row, and whose minBytes are reserved.
func (e *encoder) values(s *shape, first unsafe.Pointer, n int) bool {
	if s.flat {
		copyInPieces(e.next(n*s.size), view(first, n*s.size))
		return true
	}
	steps := s.steps
	for i := range n {
		value := unsafe.Add(first, i*s.size)
		for j := range steps {
			st, ok := &steps[j], true
			switch p := unsafe.Add(value, st.offset); st.op {
			case opNumbers, opBools:
				if move(e.next(st.size), view(p, st.size)); !littleEndian {
					st.swap(e.out[e.at-st.size : e.at])
				}
			case opString:
				if text := *(*string)(p); len(text) < 0x80 && len(text) <= e.spare { // most are, and this saves them a call
					e.spare -= len(text)
					e.byte(byte(len(text)))
					e.putText(text)
				} else {
					ok = e.string(text)
				}
			case opTime:
				ok = e.time((*time.Time)(p))
			case opLocation:
				ok = e.location(*(**time.Location)(p))
			case opMethods, opCodec:
				ok = e.converted(st.shape, p)
			case opInterface:
				ok = e.dynamic(st.shape.load(p))
			case opPointer:
				ok = e.follow(st.shape.parts[0], *(*unsafe.Pointer)(p), 1, 1)
			case opSlice:
				ok = e.slice(st.shape, (*sliceHeader)(p))
			case opMap:
				ok = e.entries(st.shape, *(*unsafe.Pointer)(p))
			case opObject:
				ok = e.object(*(*map[string]any)(p))
			case opArray:
				ok = e.values(st.shape.parts[0], p, st.shape.length)
			case opBlank:
				e.byte(0)
			}
			if !ok {
				return e.fail(st.within(i, e.err))
			}
		}
	}
	return true
}

// string writes one whose first byte is reserved.
func (e *encoder) string(text string) bool {
	if len(text) < 0x80 {
		e.byte(byte(len(text)))
	} else if !e.uvarint(uint64(len(text))) {
		return false
	}
	if !e.reserve(len(text)) {
		return false
	}
	e.text += len(text)
	copyInPieces(e.next(len(text)), bytesOf(text))
	return true
}

func (e *encoder) putText(text string) {
	e.text += len(text)
	e.at += copy(e.out[e.at:], text)
}

// follow writes a pointer or a slice, and its n values. Like a map, each starts with a mark: a varint that is 0
// for nil, and otherwise 1 for a pointer, or the length plus 1.
func (e *encoder) follow(s *shape, first unsafe.Pointer, n int, mark uint64) bool {
	if first == nil {
		e.byte(0)
		return true
	}
	ok := e.uvarint(mark) && e.enter(times(n, s.minBytes)) && e.values(s, first, n)
	e.depth--
	return ok
}

// enter goes one level deeper, to values with so many minBytes.
func (e *encoder) enter(minBytes int) bool {
	if e.depth++; e.depth > maxDepth {
		return e.fail(errDeep)
	}
	return e.reserve(minBytes)
}

// setLength puts a varint in place of the byte out[at], and moves what follows if it needs more.
func (e *encoder) setLength(at, n int) bool {
	if n >= 0x80 {
		more := (bits.Len(uint(n)) - 1) / 7
		if !e.reserve(more) {
			return false
		}
		copyInPieces(e.out[at+more:], e.out[at:e.at])
		e.at += more
	}
	binary.PutUvarint(e.out[at:], uint64(n))
	return true
}

// A sliceHeader is any slice. Its pointer is typed, so the collector sees a write to it.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

func view(p unsafe.Pointer, n int) []byte { return (*[mem.MaxSize]byte)(p)[:n:n] }

// move is copy for slices of one length. It saves a lone number the call.
func move(dst, src []byte) {
	switch len(src) {
	case 8:
		*(*[8]byte)(dst) = [8]byte(src)
	case 4:
		*(*[4]byte)(dst) = [4]byte(src)
	case 1:
		dst[0] = src[0]
	default:
		copy(dst, src)
	}
}

// copyInPieces is copy, to a dst that is long enough and does not start before src if they overlap. One long copy cannot be
// preempted, so a collection that met it would stop every goroutine until it ends.
func copyInPieces(dst, src []byte) {
	const piece = 1 << 20
	for ; len(src) > piece; src = src[:len(src)-piece] {
		copy(dst[len(src)-piece:], src[len(src)-piece:])
		runtime.Gosched()
	}
	copy(dst, src)
}
