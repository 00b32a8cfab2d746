package codec

import "encoding/binary"

// A route is the quickest way past a value. Nearly every part whose length varies has a mark: a byte that is 0 if
// nothing follows it. So the route hops from mark to mark, and looks at no other byte. It needs no Go type, and a
// shape from a snapshot has one too.
type route struct {
	hops     []hop
	tail     int // the bytes after the last hop; at most maxBytes+1, as a hop's are
	marks    int // how many it meets in a zero value, up to jumpMarks
	jumpFrom int // a slice of so many elements or more is written with a jump; 0 is never
	routing  bool
	routed   bool
}

// A hop passes some bytes, and then one part. An opArray stands for any n values in a row, and has no mark of its own.
type hop struct {
	bytes int
	op    op
	shape *shape // of that part, or of the n values
	n     int
}

// fewHops are copied into the route of a struct. Copies of more could grow exponentially with a description's length.
const fewHops = 4

// isEmpty reports whether a value has no bytes.
func (r *route) isEmpty() bool { return len(r.hops) == 0 && r.tail == 0 }

// makeRoute is false for a struct or an array that has itself as a part, as only a damaged description can.
func (s *shape) makeRoute() bool {
	if s.routing {
		return s.routed
	}
	s.routing = true
	switch s.op {
	case opStruct, opBlank, opArray:
		for _, part := range s.parts {
			if !part.makeRoute() {
				return false
			}
			s.pass(part, s.length)
		}
		if s.op == opBlank {
			s.tail++
		}
	case opNumbers, opBools:
		s.tail = int(s.typ.Size())
	case opTime:
		s.hops, s.marks = []hop{{bytes: timeBytes - 1, op: opTime}}, 1 // its last byte has the kind of zone, and serves as its mark
	default:
		s.hops, s.marks = []hop{{op: s.op, shape: s}}, 1
	}
	s.routed = true
	return true
}

// pass adds n values of a part to the route.
func (r *route) pass(part *shape, n int) {
	r.marks = min(r.marks+times(n, part.marks), jumpMarks)
	switch first := len(r.hops); {
	case n == 0 || len(part.hops) == 0:
		r.tail = min(r.tail+times(n, part.tail), maxBytes+1)
	case n == 1 && len(part.hops) <= fewHops:
		r.hops = append(r.hops, part.hops...)
		r.hops[first].bytes, r.tail = min(r.tail+part.hops[0].bytes, maxBytes+1), part.tail
	default:
		r.hops, r.tail = append(r.hops, hop{r.tail, opArray, part, n}), 0
	}
}

// A skipper follows routes through one encoding. It is safe for any bytes, and its time goes with their length. But it
// checks no more than that needs: a decoder checks those that are kept.
//
// Its methods take a place in src, and return a later one. That is past the end of src if they have met damage, or
// have set err, and it then stays so.
type skipper struct {
	src    []byte
	text   int                    // the bytes of strings, and of what converters gave, that it has passed
	jumps  bool                   // it takes them, so text is too low
	calls  int                    // that are under way
	stored map[uint64]*storedType // the types that a snapshot describes
	err    error
}

const (
	failed = 1 << 61 // a place past any end, to which counts can still be added

	// maxCalls bounds the stack. It leaves room for structs inside structs at each level of the deepest value.
	maxCalls = 32 * maxDepth
)

// skip passes n values.
func (k *skipper) skip(s *shape, n, at int) int {
	src, hops := k.src, s.hops
	if len(hops) == 0 {
		return min(at+times(n, s.tail), failed)
	}
	if k.calls++; k.calls > maxCalls {
		return failed
	}
	for range n {
		for i := range hops {
			h := &hops[i]
			if at += h.bytes; uint(at) >= uint(len(src)) {
				return failed
			}
			switch mark := int(src[at]); {
			case h.op == opArray:
				at = k.skip(h.shape, h.n, at)
			case mark == 0:
				at++
			case h.op == opString && mark < 0x80:
				at, k.text = at+1+mark, k.text+mark
			default:
				at = k.marked(h, at)
			}
		}
		at += s.tail
	}
	k.calls--
	return at
}

// marked passes a part from its mark on, which is not 0.
func (k *skipper) marked(h *hop, at int) int {
	switch mark := int(k.src[at]); h.op {
	case opTime:
		return k.zone(mark>>(zoneShift%8), at+1)
	case opLocation:
		return k.zone(mark-1, at+1)
	case opInterface:
		return k.dynamic(at)
	case opPointer:
		return k.skip(h.shape.parts[0], 1, at+1)
	case opSlice:
		if end := jumpAt(k.src, at); end > 0 && k.jumps {
			return end
		} else if end > 0 {
			at += jumpBytes
		}
	}
	n, at := countAt(k.src, at)
	switch h.op {
	case opSlice:
		return k.skip(h.shape.parts[0], n-1, at)
	case opMap:
		key, value := h.shape.parts[0], h.shape.parts[1]
		if n > 2 && key.isEmpty() {
			return failed
		}
		for ; n > 1 && at <= len(k.src); n-- {
			at = k.skip(value, 1, k.skip(key, 1, at))
		}
		return at
	case opMethods:
		n--
	}
	k.text += n
	return at + min(n, maxBytes+1)
}

// countAt reads a varint that is not 0.
func countAt(src []byte, at int) (n, next int) {
	x, length := binary.Uvarint(src[min(at, len(src)):])
	if length <= 0 || int(x) <= 0 {
		return 1, failed
	}
	return int(x), at + length
}

// zone passes the bytes that a kind of zone has.
func (k *skipper) zone(zone, at int) int {
	if zone < zoneOffset {
		return at
	}
	_, length := binary.Uvarint(k.src[at:])
	if length <= 0 {
		return failed
	}
	if zone == zoneOffset {
		return at + length
	}
	mark, at := countAt(k.src, at+length)
	return at + min(mark>>1, maxBytes+1)
}

// dynamic passes an interface that is not nil.
func (k *skipper) dynamic(at int) int {
	code := int(k.src[at])
	if code <= len(builtins()) {
		return k.skip(builtins()[code-1].shape, 1, at+1)
	}
	id, ok := k.idAt(at)
	if !ok {
		return failed
	}
	if t := k.stored[id]; t != nil {
		return k.skip(t.shape, 1, at+1+idBytes)
	}
	if t := find(&registered.byID, id); t != nil {
		return k.skip(t.shape, 1, at+1+idBytes)
	}
	k.err = errUnknownType
	return failed
}

// idAt reads the id of an interface that has one.
func (k *skipper) idAt(at int) (id uint64, ok bool) {
	if k.src[at] != codeByID || at+1+idBytes > len(k.src) {
		return 0, false
	}
	return binary.LittleEndian.Uint64(k.src[at+1:]), true
}
