package codec

import (
	"cmp"
	"encoding/binary"
	"errors"
	"reflect"
	"sync"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// The limits of a value. Its depth is the most pointers, slices and maps that lead to any part of it.
const (
	maxBytes = 1 << 30
	maxDepth = 10_000
)

var (
	errLong    = report.Invalid("the value takes more than 1 GiB")
	errDeep    = report.Invalid("the value has a cycle, or is nested more than 10,000 deep")
	errKeys    = report.Invalid("two keys of a map would come back equal")
	errShape   = report.Invalid("the bytes are not those of a type with this shape")
	errDamaged = report.Invalid("the bytes are damaged")
)

// Binary stores ordinary Go values in the format of docs/snapshots.md, which must never change. It is safe for
// concurrent use.
//
// NewBinary finds the shape of T and of each type that T leads to (shape.go), and makes a plan for each
// (plan.go). An encoder or a decoder runs the plans.
//
// The T itself stays on the stack. That is safe because neither keeps its address or hands it out, except to
// a type's own methods. If the plan would do that, the T is put on the heap.
type Binary[T any] struct {
	format
	err    error
	copies sync.Pool // of *T
}

// NewBinary makes the codec. If it cannot hold a T, every method gives the reason.
func NewBinary[T any]() *Binary[T] {
	f, err := newFormat(reflect.TypeFor[T]())
	return &Binary[T]{format: f, err: err, copies: sync.Pool{New: func() any { return new(T) }}}
}

// NewBare is NewBinary for a caller that keeps the Fingerprint itself, and the length of each encoding. The
// encodings start after the fingerprint, and that of a lone string is its bytes.
func NewBare[T any]() *Binary[T] {
	b := NewBinary[T]()
	b.prefix, b.loneString = 0, b.err == nil && b.root.op == opString
	return b
}

// Fingerprint is that of T's shape.
func (b *Binary[T]) Fingerprint() uint64 { return b.fingerprint }

// IsMemory reports whether a T's memory is its whole encoding, and any bytes of that length are a T.
func (b *Binary[T]) IsMemory() bool { return b.err == nil && b.prefix == 0 && b.root.flat }

// Err is nil if the codec can hold a T.
func (b *Binary[T]) Err() error { return b.err }

// Append appends v's encoding to dst. With an error it returns dst as it was.
func (b *Binary[T]) Append(dst []byte, v T) ([]byte, error) {
	if b.err != nil {
		return dst, b.err
	}
	if !b.root.methods {
		return b.append(dst, noescape(unsafe.Pointer(&v)))
	}
	onHeap := b.copies.Get().(*T)
	*onHeap = v
	dst, err := b.append(dst, unsafe.Pointer(onHeap))
	*onHeap = *new(T)
	b.copies.Put(onHeap)
	return dst, err
}

// Decode returns a value that shares no memory with src, or the zero T and an error.
func (b *Binary[T]) Decode(src []byte) (v T, err error) {
	switch {
	case b.err != nil:
		return v, b.err
	case b.root.methods:
		onHeap := new(T) // not from the pool: a method may leave a pointer into its receiver
		err = b.decode(src, unsafe.Pointer(onHeap))
		v = *onHeap
	default:
		err = b.decode(src, noescape(unsafe.Pointer(&v)))
	}
	if err != nil {
		return *new(T), err
	}
	return v, nil
}

// noescape hides p from escape analysis. It makes no call, so the stack cannot move while p is a number.
//
//go:nocheckptr
func noescape(p unsafe.Pointer) unsafe.Pointer {
	address := uintptr(p)
	return *(*unsafe.Pointer)(unsafe.Pointer(&address))
}

// A format is the part of a Binary that is the same code for every T.
type format struct {
	root        *shape
	fingerprint uint64
	prefix      int  // the bytes of the fingerprint before each value: 8 or 0
	loneString  bool // see NewBare
	textHeader  int  // the fewest bytes of the text's length: 0 if no part is a string, or is stored by its methods
}

func newFormat(t reflect.Type) (f format, err error) {
	known := shapes{byType: map[reflect.Type]*shape{}}
	if f.root, err = known.add(t, t.String()); err != nil {
		return format{}, err
	}
	for _, s := range known.byType {
		s.makePlan()
		if s.op == opString || s.methods {
			f.textHeader = 1
		}
	}
	f.fingerprint, f.prefix = f.root.fingerprint(), fingerprintBytes
	return f, nil
}

const fingerprintBytes = 8

// append writes the fingerprint, the length of all the text if the type has any, and the value.
func (f *format) append(dst []byte, p unsafe.Pointer) ([]byte, error) {
	if f.loneString && len(*(*string)(p)) <= maxBytes { // the encoder refuses a longer one
		return append(dst, *(*string)(p)...), nil
	}
	start := len(dst) + f.prefix
	e := encoder{out: dst[:min(cap(dst), start+unmeasuredBytes)], start: start, at: len(dst), root: f.root, value: p}
	e.spare = len(e.out) - e.at
	if !e.reserve(f.prefix + f.textHeader + f.root.minBytes) {
		return dst, e.err
	}
	if head := e.next(f.prefix + f.textHeader); f.prefix > 0 {
		binary.LittleEndian.PutUint64(head, f.fingerprint)
	}
	if !e.values(f.root, p, 1) || f.textHeader > 0 && !e.setLength(start, e.text) {
		return dst, e.err
	}
	if e.sameKeys {
		if err := f.decode(e.out[len(dst):e.at], f.root.heap.New(1)); errors.Is(err, errDamaged) {
			return dst, errKeys
		}
	}
	return e.out[:e.at], nil
}

// decode fills the zero value at p.
func (f *format) decode(src []byte, p unsafe.Pointer) error {
	if f.loneString {
		*(*string)(p) = string(src)
		return nil
	}
	if f.prefix > 0 && (len(src) < f.prefix || binary.LittleEndian.Uint64(src) != f.fingerprint) {
		return errShape
	}
	src = src[f.prefix:]
	d := decoder{src: src, spare: len(src)}
	if len(src) > maxBytes || !d.reserve(f.textHeader+f.root.minBytes) {
		return errDamaged
	}
	if f.textHeader > 0 {
		n, ok := d.uvarint()
		if !ok || n > maxBytes || !d.reserve(int(n)) {
			return errDamaged
		}
		d.text = make([]byte, n)
	}
	if !d.values(f.root, p, 1) || d.spare != 0 || d.textAt != len(d.text) {
		return cmp.Or(d.err, errDamaged)
	}
	return nil
}
