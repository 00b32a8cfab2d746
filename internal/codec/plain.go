package codec

import (
	"errors"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/report"
)

// Plain encodes the values that need no codec. A string or a []byte is its bytes, and a pointer-free value
// is its memory.
type Plain[V any] struct {
	kind    reflect.Kind
	padding []run // the bytes that belong to no stored field, and may hold anything that was in memory before
	layout  string
}

// NewPlain refuses any other V with ErrPointers.
func NewPlain[V any]() (Plain[V], error) {
	t := reflect.TypeFor[V]()
	p := Plain[V]{kind: t.Kind()}
	if t.Kind() == reflect.String || t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8 {
		return p, nil
	}
	if part := layout.Find(t, layout.IsPointer); part != nil {
		return p, fmt.Errorf("%w: %v; pass a codec, such as cache.Binary[%v]()", report.ErrPointers, part, t)
	}
	d, err := describeByKind[V](rules{})
	text, end := []byte(d), uintptr(0)
	for _, r := range append(runsOf(t, rules{}, true), run{offset: t.Size()}) {
		if r.offset > end {
			p.padding = append(p.padding, run{offset: end, size: r.offset - end})
			text = fmt.Appendf(text, "gap %d %d\n", end, r.offset-end)
		}
		end = r.offset + r.size
	}
	wide := func(kind reflect.Kind) bool {
		return kind != reflect.Bool && kind != reflect.Int8 && kind != reflect.Uint8
	}
	if !littleEndian && layout.Find(t, wide) != nil {
		text = append(text, "big-endian\n"...)
	}
	p.layout = string(text)
	return p, err
}

// Layout describes all that the meaning of a value's memory depends on. It is "" for a string or a []byte.
func (p *Plain[V]) Layout() string { return p.layout }

// MemoryOf views a pointer-free value as bytes.
func MemoryOf[V any](v *V) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(v)), unsafe.Sizeof(*v)) }

// IsMemory reports whether a value's encoding is its memory.
func (p *Plain[V]) IsMemory() bool { return p.kind != reflect.String && p.kind != reflect.Slice }

// View gives a value's encoding without a copy. It zeroes the value's padding.
func (p *Plain[V]) View(value *V) []byte {
	switch at := unsafe.Pointer(value); p.kind {
	case reflect.String:
		return bytesOf(*(*string)(at))
	case reflect.Slice:
		return *(*[]byte)(at)
	default:
		p.ZeroPadding(value)
		return MemoryOf(value)
	}
}

// ZeroPadding clears what is not stored of a pointer-free value: padding, locks, and blank and dropped fields.
func (p *Plain[V]) ZeroPadding(value *V) {
	for _, r := range p.padding {
		clear(r.of(unsafe.Pointer(value)))
	}
}

var errLength = errors.New("its length is not that of the type")

// Decode copies a value out of its encoding.
func (p *Plain[V]) Decode(src []byte, in *Spent, value *V) error {
	switch at := unsafe.Pointer(value); {
	case p.kind == reflect.String:
		*(*string)(at) = in.string(src)
	case p.kind == reflect.Slice:
		*(*[]byte)(at) = in.bytes(src)
	case len(src) == len(MemoryOf(value)):
		copy(MemoryOf(value), src)
		p.ZeroPadding(value) // version 1 stored locks
	default:
		return errLength
	}
	return nil
}
