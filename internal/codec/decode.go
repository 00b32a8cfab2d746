package codec

import (
	"encoding/binary"
	"math"
	"reflect"
	"time"
	"unsafe"
)

// A decoder reads one value. Before it allocates anything it reserves the fewest bytes that the new values can
// have, so no two counts can claim the same bytes, and what it has reserved it may read unchecked. A method that
// returns false has met damage, or has set err.
//
//	spare == len(src) - at - the bytes that are reserved and not yet read, and spare >= 0
type decoder struct {
	src       []byte
	at, spare int
	text      []byte // one allocation, for all strings and for what methods are given. Its bytes are reserved
	textAt    int
	depth     int
	err       error
}

func (d *decoder) reserve(n int) bool {
	d.spare -= n
	return d.spare >= 0
}

// next reads bytes that are reserved.
func (d *decoder) next(n int) []byte {
	d.at += n
	return d.src[d.at-n : d.at]
}

// uvarint reads one whose first byte is reserved. It must be in its shortest form.
func (d *decoder) uvarint() (uint64, bool) {
	if first := d.src[d.at]; first < 0x80 {
		d.at++
		return uint64(first), true
	}
	x, n := binary.Uvarint(d.src[d.at:])
	return x, n > 0 && d.reserve(n-1) && d.next(n)[n-1] != 0
}

// values fills n zero values that lie in a row, and whose minBytes are reserved.
func (d *decoder) values(s *shape, first unsafe.Pointer, n int) bool {
	if s.flat {
		copy(view(first, n*s.size), d.next(n*s.size))
		return true
	}
	steps := s.steps
	for i := range n {
		value := unsafe.Add(first, i*s.size)
		for j := range steps {
			st, ok := &steps[j], true
			switch p := unsafe.Add(value, st.offset); st.op {
			case opNumbers:
				if copy(view(p, st.size), d.next(st.size)); !littleEndian {
					st.swap(view(p, st.size))
				}
			case opBools:
				bools := d.next(st.size)
				ok = areBools(bools)
				copy(view(p, st.size), bools)
			case opString:
				var text []byte
				if text, ok = d.nextText(); len(text) > 0 {
					*(*string)(p) = *(*string)(unsafe.Pointer(&text))
				}
			case opTime:
				ok = d.time((*time.Time)(p))
			case opAppender, opMarshaler:
				ok = d.byMethod(st.shape, p)
			case opPointer:
				ok = d.pointer(st.shape.parts[0], (*unsafe.Pointer)(p))
			case opSlice:
				ok = d.slice(st.shape, (*sliceHeader)(p))
			case opMap:
				ok = d.entries(st.shape, (*unsafe.Pointer)(p))
			case opArray:
				ok = d.values(st.shape.parts[0], p, st.shape.typ.Len())
			case opBlank:
				ok = d.next(1)[0] == 0
			}
			if !ok {
				return false
			}
		}
	}
	return true
}

func areBools(bytes []byte) bool {
	for _, b := range bytes {
		if b > 1 {
			return false
		}
	}
	return true
}

// nextText reads a length, and copies that many bytes to a part of d.text that nothing else can reach.
func (d *decoder) nextText() ([]byte, bool) {
	n, ok := uint64(d.src[d.at]), true
	if n < 0x80 { // most are, and this saves them a call
		d.at++
	} else {
		n, ok = d.uvarint()
	}
	if !ok || n > uint64(len(d.text)-d.textAt) {
		return nil, false
	}
	end := d.textAt + int(n)
	text := d.text[d.textAt:end:end]
	d.textAt = end
	copy(text, d.next(len(text)))
	return text, true
}

func (d *decoder) byMethod(s *shape, p unsafe.Pointer) bool {
	own, ok := d.nextText()
	if ok {
		d.err = s.unmarshal(own, p)
	}
	return ok && d.err == nil
}

// enter goes one level deeper, to n values.
func (d *decoder) enter(n uint64, minBytes int) bool {
	d.depth++
	return n <= math.MaxInt && d.depth <= maxDepth && d.reserve(times(int(n), minBytes))
}

func (d *decoder) pointer(target *shape, p *unsafe.Pointer) bool {
	if mark := d.next(1)[0]; mark != 1 || !d.enter(1, target.minBytes) {
		return mark == 0
	}
	*p = target.heap.New(1)
	ok := d.values(target, *p, 1)
	d.depth--
	return ok
}

func (d *decoder) slice(s *shape, slice *sliceHeader) bool {
	element := s.parts[0]
	mark, ok := d.uvarint()
	if !ok || mark == 0 || !d.enter(mark-1, element.minBytes) {
		return ok && mark == 0
	}
	if n := int(mark - 1); n > 1 && element.size > maxExpansion*element.minBytes {
		ok = d.growSlice(s, slice, n)
	} else {
		*slice = sliceHeader{element.heap.New(n), n, n}
		ok = d.values(element, slice.data, n)
	}
	d.depth--
	return ok
}

// maxExpansion is the most memory that a count may claim for each byte that it reserves.
const maxExpansion = 256

// growSlice is for a large element that may have few bytes, as one with methods may. It doubles the slice as
// elements turn out to be there, so a damaged count costs little.
func (d *decoder) growSlice(s *shape, slice *sliceHeader, n int) bool {
	for element := s.parts[0]; slice.len < n; {
		more := min(slice.len+1, n-slice.len)
		reflect.NewAt(s.typ, unsafe.Pointer(slice)).Elem().Grow(more)
		if !d.values(element, unsafe.Add(slice.data, slice.len*element.size), more) {
			return false
		}
		slice.len += more
	}
	return true
}
