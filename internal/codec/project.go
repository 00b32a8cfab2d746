package codec

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// A Projection decodes some fields of a Binary's values into a P, and no others. match.go has the design.
type Projection[P any] struct {
	rewrite
	picks []pick                           // nil if they cannot do the work
	body  func(src []byte) ([]byte, error) // nil if the encodings have no prefix
}

// NewProjection refuses a P that may not hold what b stores.
func NewProjection[P, V any](b *Binary[V]) (*Projection[P], error) {
	to, err := newFormat(reflect.TypeFor[P](), b.rules)
	if err != nil {
		return nil, err
	}
	to.extraDepth = maxCalls // a P may have pointers where a V has none
	p := &Projection[P]{rewrite: rewrite{from: b.framing, to: to, stopEarly: true}}
	if p.root, err = newMatcher(toProject).match(b.root, to.root); err != nil {
		return nil, fmt.Errorf("%w: %w", report.ErrInvalid, located(to.root.typ, err))
	}
	if p.picks, _ = appendPicks(nil, p.root, 0, 0); b.loneString {
		p.picks = nil
	}
	for len(p.picks) > 0 && p.picks[len(p.picks)-1].op == opNone {
		p.picks = p.picks[:len(p.picks)-1]
	}
	if b.prefix != nil {
		p.body = b.body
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
