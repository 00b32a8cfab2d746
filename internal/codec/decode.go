package codec

import (
	"encoding/binary"
	"math"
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
	in        *Spent // or nil
	at, spare int
	textLeft  int    // bytes of strings, and of what converters are given, that are still to come. They are reserved
	chunk     []byte // the latest allocation for those
	chunkAt   int
	inChunk   bool // src lies in the chunk, so strings point into it
	depth     int
	pass      pass
	err       error
}

func (d *decoder) fail(err error) bool {
	d.err = err
	return false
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

func (d *decoder) unreservedUvarint() (uint64, bool) {
	if !d.reserve(1) {
		return 0, false
	}
	return d.uvarint()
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
				if move(view(p, st.size), d.next(st.size)); !littleEndian {
					st.swap(view(p, st.size))
				}
			case opBools:
				bools := d.next(st.size)
				ok = areBools(bools)
				move(view(p, st.size), bools)
			case opString:
				if n := int(d.src[d.at]); uint(n-1) >= 0x7f || n > d.textLeft { // few are, and the others save a call
					*(*string)(p), ok = d.string()
				} else if d.inChunk {
					*(*string)(p) = unsafe.String(&d.src[d.at+1], n)
					d.at, d.textLeft = d.at+1+n, d.textLeft-n
				} else {
					d.at++
					text := d.room(n)
					copy(text, d.next(n))
					*(*string)(p) = stringOf(text)
				}
			case opTime:
				ok = d.time((*time.Time)(p))
			case opLocation:
				ok = d.location((**time.Location)(p))
			case opMethods, opCodec:
				ok = d.converted(st.shape, p)
			case opInterface:
				ok = d.interfaceAt(st.shape, p)
			case opPointer:
				ok = d.pointer(st.shape.parts[0], (*unsafe.Pointer)(p))
			case opSlice:
				ok = d.slice(st.shape.parts[0], (*sliceHeader)(p))
			case opMap:
				ok = d.entries(st.shape, (*unsafe.Pointer)(p))
			case opObject:
				*(*map[string]any)(p), ok = d.object()
			case opArray:
				ok = d.values(st.shape.parts[0], p, st.shape.length)
			case opBlank:
				ok = d.next(1)[0] == 0
			case opDrop:
				ok = d.values(st.shape, st.shape.heap.New(1), 1)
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

func (d *decoder) slice(element *shape, slice *sliceHeader) bool {
	mark, end, ok := d.sliceMark()
	if !ok || mark == 0 || !d.enter(mark-1, element.minBytes) {
		return ok && mark == 0
	}
	if n := int(mark - 1); n > 1 && element.size > maxExpansion*element.minBytes && d.pass != afterTrial {
		ok = d.largeElements(element, slice, n)
	} else if element.size == 1 && element.flat && d.in.keeps(n) {
		*slice = sliceHeader{unsafe.Pointer(&d.next(n)[0]), n, n}
	} else if size := n * element.size; element.flat && d.inChunk && d.hasBox(size) {
		*slice = sliceHeader{d.box(size), n, n}
		copy(view(slice.data, size), d.next(size))
	} else {
		*slice = sliceHeader{element.heap.New(n), n, n}
		ok = d.values(element, slice.data, n)
	}
	d.depth--
	return ok && (end == 0 || end == d.at)
}

// maxExpansion is the most memory that a count may claim for each byte that it reserves.
const maxExpansion = 256

// A pass tells whether a decoder is inside a slice of large elements.
type pass uint8

const (
	inTrial pass = iota + 1
	afterTrial
)

// largeElements is for a large element that may have few bytes, as one with methods may. So that a damaged count
// costs little, a trial first reads the elements one by one, and throws them away. To grow the slice instead would
// move them, which breaks one that points into itself. No byte is read more than twice, however slices nest.
func (d *decoder) largeElements(element *shape, slice *sliceHeader, n int) bool {
	start := *d
	d.pass, d.chunkAt = inTrial, len(d.chunk)
	for range n {
		if !d.values(element, element.heap.New(1), 1) {
			return false
		}
	}
	if start.pass == inTrial {
		return true
	}
	*d = start
	d.pass, *slice = afterTrial, sliceHeader{element.heap.New(n), n, n}
	ok := d.values(element, slice.data, n)
	d.pass = start.pass
	return ok
}
