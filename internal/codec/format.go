package codec

import (
	"cmp"
	"encoding/binary"
	"reflect"
	"slices"
	"unsafe"
)

// A format is the part of a Binary that is the same code for every T.
type format struct {
	framing
	root         *shape
	rules        rules
	description  description
	fingerprint  uint64
	codecs       []*shape // those that a registered codec stores
	hasInterface bool
	hasFlatSlice bool // whose elements' memory is their encoding
	onlyStrings  bool // it may have text, and only in strings of its own
	extraDepth   int  // the levels that a decoder allows beyond maxDepth
}

// A framing is what an encoding has around its value.
type framing struct {
	textHeader int  // the fewest bytes of the text's length: 0 if no part can have text
	loneString bool // see NewBare
}

// valueAt finds the value in what follows a prefix, unless it is a lone string. The place may be past the end.
func (f *framing) valueAt(src []byte) (at int) {
	for at = f.textHeader; at > 0 && at <= len(src) && src[at-1] >= 0x80; {
		at++
	}
	return at
}

// include notes a shape that the value may have as a part.
func (f *framing) include(s *shape) {
	if s.op == opString || s.op == opInterface || s.op == opMethods || s.op == opCodec {
		f.textHeader = 1
	}
}

func newFormat(t reflect.Type, r rules) (*format, error) {
	all, err := r.shapesOf(t)
	if err != nil {
		return nil, err
	}
	f := &format{root: all[0], rules: r, description: all[0].describe()}
	f.fingerprint = f.description.fingerprint()
	for _, s := range all {
		s.makePlan()
		s.makeRoute()
		f.include(s)
		if s.op == opCodec {
			f.codecs = append(f.codecs, s)
		}
	}
	for _, s := range all {
		if r.jumps && s.op == opSlice {
			s.planJump()
		}
	}
	f.hasInterface = slices.ContainsFunc(all, func(s *shape) bool { return s.op == opInterface })
	f.hasFlatSlice = slices.ContainsFunc(all, func(s *shape) bool { return s.op == opSlice && s.parts[0].flat })
	f.onlyStrings = f.textHeader > 0 && !f.hasInterface && !slices.ContainsFunc(all, func(s *shape) bool { return s.converter != nil })
	return f, nil
}

const fingerprintBytes = 8

// append writes a prefix, which is a fingerprint or nothing, then the length of all the text if the type can have
// any, and then the value.
func (f *format) append(dst, prefix []byte, p unsafe.Pointer) ([]byte, error) {
	if f.loneString && len(*(*string)(p)) <= maxBytes { // the encoder refuses a longer one
		return append(dst, *(*string)(p)...), nil
	}
	start := len(dst) + len(prefix)
	e := encoder{out: dst[:min(cap(dst), start+unmeasuredBytes)], start: start, at: len(dst), root: f.root, value: p}
	e.spare = len(e.out) - e.at
	if !e.reserve(len(prefix) + f.textHeader + f.root.minBytes) {
		return dst, located(f.root.typ, e.err)
	}
	if head := e.next(len(prefix) + f.textHeader); len(prefix) > 0 {
		binary.LittleEndian.PutUint64(head, binary.LittleEndian.Uint64(prefix))
	}
	if !e.values(f.root, p, 1) || f.textHeader > 0 && !e.setLength(start, e.text) {
		return dst, located(f.root.typ, e.err)
	}
	return e.out[:e.at], nil
}

// decode fills the zero value at p from the bytes that follow the prefix. If p is nil, it only checks them.
func (f *format) decode(src []byte, in *Spent, p unsafe.Pointer) error {
	if f.loneString {
		if p != nil {
			*(*string)(p) = in.string(src)
		}
		return nil
	}
	var d decoder // a literal would be built elsewhere and then copied
	d.src, d.in = src, in
	return d.whole(f, p)
}

// whole reads all of src, as decode does.
func (d *decoder) whole(f *format, p unsafe.Pointer) error {
	d.spare, d.depth = len(d.src), -f.extraDepth
	if len(d.src) > maxBytes || !d.reserve(f.textHeader+f.root.minBytes) {
		return ErrDamaged
	}
	if f.textHeader > 0 {
		n, ok := uint64(d.src[0]), true
		if d.at = 1; n >= 0x80 { // few are, and the others save a call
			d.at = 0
			n, ok = d.uvarint()
		}
		if !ok || n > maxBytes || !d.reserve(int(n)) {
			return ErrDamaged
		}
		d.textLeft = int(n)
	}
	var ok bool
	if p == nil {
		ok = d.check(f.root, 1)
	} else {
		ok = d.values(f.root, p, 1)
	}
	if !ok || d.spare != 0 || d.textLeft != 0 {
		return cmp.Or(d.err, ErrDamaged)
	}
	return nil
}
