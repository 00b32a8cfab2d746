package codec

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// A Projection decodes some fields of a Binary's values into a P, and no others. match.go has the design.
type Projection[P any] struct {
	*projector
	body func(src []byte) ([]byte, error) // nil if the encodings have no prefix
}

// A projector is the part of a Projection that is the same code for every P.
type projector struct {
	rewrite
	picks []pick // nil if they cannot do the work
}

// NewProjection refuses a P that may not hold what b stores.
func NewProjection[P, V any](b *Binary[V]) (p Projection[P], err error) {
	if b.prefix != nil {
		p.body = b.body
	}
	p.projector, err = b.projectorOf(reflect.TypeFor[P]())
	return p, err
}

func (f *format) projectorOf(t reflect.Type) (*projector, error) {
	to, err := newFormat(t, f.rules)
	if err != nil {
		return nil, err
	}
	to.extraDepth = maxCalls // it may have pointers where f has none
	p := &projector{rewrite: rewrite{from: f.framing, to: to, stopEarly: true}}
	if p.root, err = newMatcher(toProject).match(f.root, to.root); err != nil {
		return nil, fmt.Errorf("%w: %w", report.ErrInvalid, located(t, err))
	}
	if littleEndian && !f.loneString {
		p.picks = picksFor(p.root)
	}
	return p, nil
}

// body gives what follows an encoding's prefix, by today's rules.
func (b *Binary[T]) body(src []byte) ([]byte, error) {
	if b.formatOf(src) == b.format {
		return src[len(b.prefix):], nil
	}
	v, err := b.Decode(src) // it is of version 1, or of another type
	if err == nil {
		src, err = b.Append(nil, v)
	}
	if err != nil {
		return nil, err
	}
	return src[len(b.prefix):], nil
}

// Decode fills a zero P, or leaves it zero. It works in a buffer's spare room, which it extends if it must. The P shares no
// memory with src or the buffer.
func (p *Projection[P]) Decode(src []byte, buffer *[]byte, v *P) (err error) {
	if p.body != nil {
		if src, err = p.body(src); err != nil {
			return err
		}
	}
	if p.picks != nil {
		if !pickFrom(p.picks, src, p.from.valueAt(src), noescape(unsafe.Pointer(v))) {
			*v, err = *new(P), ErrDamaged
		}
		return err
	}
	if src, err = p.apply(src, buffer); err != nil {
		return err
	}
	return decodeBy(p.to, src, nil, v)
}
