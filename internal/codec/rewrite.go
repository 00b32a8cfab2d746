package codec

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// A rewrite turns the encodings of one type into those of another; match.go has the design. It is safe for concurrent use.
type rewrite struct {
	root      *conversion
	from      framing
	to        *format
	stopEarly bool // it reads nothing after the last field that it needs

	types    map[uint64]*storedType // by their stored ids
	builtins []*conversion          // by their codes, if an interface may hold a type that has changed
	gone     []string               // the matcher's, for an error
}

// apply rewrites what follows an encoding's prefix. The result is in a buffer's spare room, which it extends if it must.
func (w *rewrite) apply(src []byte, buffer *[]byte) ([]byte, error) {
	var r rewriter
	r.rewrite, r.src, r.stored = w, src, w.types
	if w.from.loneString {
		r.src = append(binary.AppendUvarint(nil, uint64(len(src))), src...)
	} else {
		r.at = w.from.valueAt(src)
	}
	r.start = len(*buffer) + binary.MaxVarintLen32 // the text's length will go before it
	r.out = slices.Grow(*buffer, binary.MaxVarintLen32)[:r.start]
	switch {
	case r.at > len(r.src) || !r.value(w.root, w.stopEarly) || !w.stopEarly && r.at != len(r.src):
		return nil, located(w.to.root.typ, cmp.Or(r.err, ErrDamaged))
	case len(r.out)-r.start > maxBytes-binary.MaxVarintLen32:
		return nil, errLong
	case w.to.loneString:
		r.start = len(r.out) - r.text
	case w.to.textHeader > 0:
		r.start -= 1 + (bits.Len(uint(r.text|1))-1)/7
		binary.PutUvarint(r.out[r.start:], uint64(r.text))
	}
	*buffer = r.out[:len(*buffer)]
	return r.out[r.start:], nil
}

// A rewriter rewrites one value. A method that returns false has met damage, or has set err. The skipper's text counts
// only what is in out.
type rewriter struct {
	*rewrite
	skipper
	at     int
	out    []byte
	start  int // of the value in out
	madeUp int
}

// A value may get so many pointers and elements that have no stored byte, and some more for each byte that it has. Nothing
// else would bound what a count of empty structs claims, or a description that is paired with a recursive type.
const (
	maxMadeUp     = 1 << 16
	madeUpPerByte = 16
)

var errMadeUp = errors.New("more than 65,536 parts that have no bytes would get some; give them their stored type")

func (r *rewriter) fail(err error) bool {
	r.err = err
	return false
}

// value rewrites one. It is the last if nothing after it is needed.
func (r *rewriter) value(c *conversion, last bool) bool {
	switch c.action {
	case keep:
		return r.keep(c.from)
	case drop, dropIfZero:
		return r.drop(c)
	case resize:
		return r.number(c)
	case add:
		r.out, r.text = append(r.out, c.zero...), r.text+c.zeroText
		return len(r.out)-r.start <= maxBytes || r.fail(errLong)
	}
	ok := false
	switch r.calls++; {
	case r.calls > maxCalls:
	case c.action == addPointer:
		r.out = append(r.out, 1)
		ok = r.makeUp(1) && r.value(c.parts[0].conversion, last)
	case c.from.isStruct():
		ok = r.fields(c, last)
	case c.from.op == opArray:
		ok = r.elements(c, c.from.length)
	case r.at < len(r.src):
		ok = r.follow(c, last)
	}
	r.calls--
	return ok
}

// makeUp counts n pointers or elements that have no stored byte of their own.
func (r *rewriter) makeUp(n int) bool {
	r.madeUp += min(n, maxBytes)
	return r.madeUp <= maxMadeUp+madeUpPerByte*r.at || r.fail(errMadeUp)
}

func (r *rewriter) part(p *part, last bool) bool {
	if r.value(p.conversion, last) {
		return true
	}
	return r.err != nil && r.fail(under(p.path, r.err))
}

func (r *rewriter) keep(s *shape) bool { return r.copyTo(r.skip(s, 1, r.at)) }

// copyTo copies the bytes up to a place that the skipper gave.
func (r *rewriter) copyTo(end int) bool {
	if end > len(r.src) {
		return false
	}
	r.out, r.at = append(r.out, r.src[r.at:end]...), end
	return true
}

func (r *rewriter) drop(c *conversion) bool {
	start, text := r.at, r.text
	r.jumps = true
	r.at = r.skip(c.from, 1, start)
	if r.jumps, r.text = false, text; r.at > len(r.src) {
		return false
	}
	if c.action == dropIfZero {
		if _, ok := cutZeros(c.from, 1, r.src[start:r.at]); !ok {
			return r.fail(errGone(c, r.gone))
		}
	}
	return true
}

func (r *rewriter) number(c *conversion) bool {
	from, to := &c.numbers[0], &c.numbers[1]
	if r.at += c.from.size; r.at > len(r.src) {
		return false
	}
	var x uint64
	for i, b := range r.src[r.at-c.from.size : r.at] {
		x |= uint64(b) << (8 * i)
	}
	if from.float {
		x = math.Float64bits(float64(math.Float32frombits(uint32(x))))
	} else if x = from.extend(x); to.extend(x) != x || from.signed != to.signed && int64(x) < 0 {
		shown := fmt.Sprint(x)
		if from.signed {
			shown = fmt.Sprint(int64(x))
		}
		return r.fail(fmt.Errorf("a stored %v is %s, which %v cannot hold; give it a type that can", c.from, shown, c.to))
	}
	r.out = binary.LittleEndian.AppendUint64(r.out, x)[:len(r.out)+c.to.size]
	return true
}

// extend makes 64 bits of the integer that is in x's low ones.
func (n *number) extend(x uint64) uint64 {
	if x <<= 64 - n.bits; n.signed {
		return uint64(int64(x) >> (64 - n.bits))
	}
	return x >> (64 - n.bits)
}

// fields rewrites a struct.
func (r *rewriter) fields(c *conversion, last bool) bool {
	parts := c.parts
	if last {
		parts = parts[:c.needed]
	}
	if c.order != nil {
		return r.reorder(parts, c.order, last)
	}
	for i := range parts {
		if !r.part(&parts[i], last && i == len(parts)-1) {
			return false
		}
	}
	return true
}

// reorder rewrites parts as they come, after a table of the places where each starts. It then copies them in the
// reader's order, and moves those copies over the table. So the bytes of a list whose nodes are reordered are copied once
// for each node before them, as those of nested maps are when they are sorted.
func (r *rewriter) reorder(parts []part, order []int, last bool) bool {
	const placeBytes = 8
	table := len(r.out)
	r.out = slices.Grow(r.out, placeBytes*(len(parts)+1))[:table+placeBytes*(len(parts)+1)]
	note := func(i int) { binary.LittleEndian.PutUint64(r.out[table+placeBytes*i:], uint64(len(r.out))) }
	place := func(i int) uint64 { return binary.LittleEndian.Uint64(r.out[table+placeBytes*i:]) }
	for i := range parts {
		if note(i); !r.part(&parts[i], last && i == len(parts)-1) {
			return false
		}
	}
	note(len(parts))
	for _, i := range order {
		r.out = append(r.out, r.out[place(i):place(i+1)]...)
	}
	r.out = append(r.out[:table], r.out[place(len(parts)):]...)
	return true
}

// follow rewrites a pointer, a slice, a map or an interface, whose mark is at r.at.
func (r *rewriter) follow(c *conversion, last bool) bool {
	switch mark := r.src[r.at]; {
	case c.action == cutPointer:
		r.at++
		return mark <= 1 && r.value(c.parts[mark].conversion, last)
	case mark == 0:
		return r.copyTo(r.at + 1)
	case c.from.op == opPointer:
		return r.copyTo(r.at+1) && r.value(c.parts[0].conversion, last)
	case c.from.op == opInterface:
		return r.held(c.from)
	}
	start, jump := len(r.out), c.from.op == opSlice && jumpAt(r.src, r.at) > 0
	if jump {
		r.copyTo(r.at + jumpBytes)
	}
	if mark, end := countAt(r.src, r.at); !r.copyTo(end) || !r.elements(c, mark-1) {
		return false
	}
	if jump {
		setJump(r.out[start:])
	}
	return true
}

// elements rewrites those of an array or a slice, or a map's entries.
func (r *rewriter) elements(c *conversion, n int) bool {
	if c.from.parts[0].isEmpty() && (c.from.op == opSlice && !r.makeUp(n) || c.from.op == opMap && n > 1) {
		return false
	}
	for range n {
		if c.from.op == opMap && !r.keep(c.from.parts[0]) || !r.part(&c.parts[0], false) {
			return false
		}
	}
	return true
}

// held rewrites an interface that is not nil.
func (r *rewriter) held(s *shape) bool {
	if code := int(r.src[r.at]); code <= len(r.builtins) {
		return r.copyTo(r.at+1) && r.value(r.builtins[code-1], false)
	}
	id, ok := r.idAt(r.at)
	switch t := r.types[id]; {
	case !ok || t == nil: // one that was registered during the Save is not described
		return r.keep(s)
	case t.err != nil:
		return r.fail(t.err)
	default:
		r.out, r.at = binary.LittleEndian.AppendUint64(append(r.out, codeByID), t.idNow), r.at+1+idBytes
		return r.part(&part{conversion: t.conversion, path: t.path}, false)
	}
}
