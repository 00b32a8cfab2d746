package codec

import (
	"encoding/binary"
	"reflect"
	"sync"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// The limits of a value. Its depth is the most pointers, slices, maps and registered types that lead to any part of it.
const (
	maxBytes = 1 << 30
	maxDepth = 10_000
)

var (
	errLong  = report.Invalid("the value takes more than 1 GiB")
	errDeep  = report.Invalid("the value has a cycle, or is nested more than 10,000 deep")
	errKeys  = report.Invalid("two keys of a map would come back equal")
	errShape = report.Invalid("the bytes are not those of a type with this shape")
)

// ErrDamaged is for bytes that break the format.
var ErrDamaged = report.Invalid("the bytes are damaged")

// Binary stores ordinary Go values in the format of docs/snapshots.md, whose bytes must be read for ever. A value
// comes back equal, or Append refuses it. It is safe for concurrent use.
//
// The rules (rules.go) say how each type is stored. By them NewBinary finds the shape of T and of each type that T
// leads to (shape.go), and makes a plan for each (plan.go). An encoder or a decoder runs the plans. The type in an
// interface has plans of its own, which are made when it is registered (register.go). match.go reads one type as another.
//
// The T itself stays on the stack. That is safe because neither keeps its address or hands it out, except to
// a converter (methods.go). If the plan would do that, the T is put on the heap.
type Binary[T any] struct {
	*format
	err      error
	prefix   []byte         // before each value: a fingerprint, or nothing
	version1 func() *format // T's by the rules of version 1, or nil if those refuse it
	copies   *sync.Pool     // of *T
}

// NewBinary makes the codec. If it cannot hold a T, every method gives the reason.
func NewBinary[T any]() *Binary[T] { return newBinary[T](currentRules()) }

func newBinary[T any](r rules) *Binary[T] {
	b := &Binary[T]{copies: &sync.Pool{New: func() any { return new(T) }}}
	if b.format, b.err = newFormat(reflect.TypeFor[T](), r); b.err == nil {
		b.prefix = binary.LittleEndian.AppendUint64(nil, b.fingerprint)
	}
	b.version1 = sync.OnceValue(func() *format {
		f, err := newFormat(reflect.TypeFor[T](), rules{version1: true})
		if err == nil {
			f.loneString = b.prefix == nil && f.root.op == opString
		}
		return f
	})
	return b
}

// NewBare is NewBinary for a caller that keeps the type itself, and the length of each encoding. The
// encodings start after the fingerprint, that of a lone string is its bytes, and long slices have jumps.
func NewBare[T any]() *Binary[T] {
	b := newBinary[T](rules{codecs: currentRules().codecs, jumps: true})
	if b.err == nil {
		b.prefix, b.loneString = nil, b.root.op == opString
	}
	return b
}

// IsMemory reports whether a T's memory is its whole encoding, and any bytes of that length are a T.
func (b *Binary[T]) IsMemory() bool { return b.err == nil && b.prefix == nil && b.root.flat }

// View gives a value's encoding without a copy, if its memory is that, or it is a lone string. Nothing may write to it.
func (b *Binary[T]) View(v *T) (encoding []byte, ok bool) {
	if b.IsMemory() {
		return MemoryOf(v), true
	}
	if b.loneString && len(*(*string)(unsafe.Pointer(v))) <= maxBytes {
		return bytesOf(*(*string)(unsafe.Pointer(v))), true
	}
	return nil, false
}

// Err is nil if the codec can hold a T.
func (b *Binary[T]) Err() error { return b.err }

// Append appends v's encoding to dst. With an error it returns dst as it was.
func (b *Binary[T]) Append(dst []byte, v T) ([]byte, error) {
	if b.err != nil {
		return dst, b.err
	}
	if !b.root.methods {
		return b.append(dst, b.prefix, noescape(unsafe.Pointer(&v)))
	}
	onHeap := b.copies.Get().(*T)
	*onHeap = v
	dst, err := b.append(dst, b.prefix, unsafe.Pointer(onHeap))
	*onHeap = *new(T)
	b.copies.Put(onHeap)
	return dst, err
}

// Decode returns a value that shares no memory with src, or the zero T and an error.
func (b *Binary[T]) Decode(src []byte) (v T, err error) {
	err = b.DecodeIn(src, nil, &v)
	return v, err
}

// DecodeIn fills a zero T, or leaves it zero. The value may keep the buffer that src is in.
func (b *Binary[T]) DecodeIn(src []byte, in *Spent, v *T) error {
	f := b.format
	if b.prefix != nil {
		if f = b.formatOf(src); f == nil {
			return errShape
		}
	} else if b.err != nil {
		return b.err
	}
	return decodeBy(f, src[len(b.prefix):], in, v)
}

// formatOf goes by an encoding's prefix. It is nil for that of another type.
func (b *Binary[T]) formatOf(src []byte) *format {
	if len(src) < fingerprintBytes {
		return nil
	}
	stored := binary.LittleEndian.Uint64(src)
	if stored == b.fingerprint || stored == binary.LittleEndian.Uint64(b.prefix) {
		return b.format
	}
	if old := b.version1(); old != nil && stored == old.fingerprint {
		return old
	}
	return nil
}

// decodeBy fills a zero T, or leaves it zero.
func decodeBy[T any](f *format, src []byte, in *Spent, v *T) (err error) {
	if f.root.methods {
		onHeap := new(T) // not from the pool: a method may leave a pointer into its receiver
		err = f.decode(src, in, unsafe.Pointer(onHeap))
		*v = *onHeap
	} else {
		err = f.decode(src, in, noescape(unsafe.Pointer(v)))
	}
	if err != nil {
		*v = *new(T)
	}
	return err
}

// noescape hides p from escape analysis. It makes no call, so the stack cannot move while p is a number.
//
//go:nocheckptr
func noescape(p unsafe.Pointer) unsafe.Pointer {
	address := uintptr(p)
	return *(*unsafe.Pointer)(unsafe.Pointer(&address))
}
