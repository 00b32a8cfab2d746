package codec

import (
	"fmt"
	"slices"
)

// A Stored is a type as a Map's snapshot has it. Version 1 has only the fingerprint, and later ones only the description.
type Stored struct {
	Description string
	Fingerprint uint64
}

// Stored is how a snapshot describes K.
func (k *Keys[K]) Stored() Stored { return Stored{Description: string(k.description)} }

// Reads reports whether a snapshot's keys are of K's shape.
func (k *Keys[K]) Reads(stored Stored) bool {
	if stored.Description != "" {
		return stored == k.Stored()
	}
	old, _ := describeByKind[K](rules{version1: true}) // it has no tags to refuse
	return stored.Fingerprint == k.description.fingerprint() || stored.Fingerprint == old.fingerprint()
}

// Stored is how a snapshot describes T.
func (b *Binary[T]) Stored() Stored { return Stored{Description: string(b.description)} }

// Importer returns a function that checks a snapshot's value, and gives the bytes that b has for it, which may be in room.
// It is nil if the values are of another type.
func (b *Binary[T]) Importer(stored Stored) func(src []byte, room *[]byte) ([]byte, error) {
	ofVersion1 := stored.Description == ""
	if b.description.matches(description(stored.Description)) || ofVersion1 && stored.Fingerprint == b.fingerprint {
		return func(src []byte, _ *[]byte) ([]byte, error) { return src, b.decode(src, nil, nil) }
	}
	old := b.version1()
	if !ofVersion1 || old == nil || stored.Fingerprint != old.fingerprint {
		return nil
	}
	return func(src []byte, room *[]byte) ([]byte, error) {
		var v T
		err := decodeBy(old, src, nil, &v)
		if err != nil {
			return nil, err
		}
		if *room, err = b.Append((*room)[:0], v); err != nil {
			return nil, fmt.Errorf("an earlier release stored it in another way; tag the field `offheap:\"-\"`, "+
				"or give its type a codec with offheap.RegisterCodec: %w", err)
		}
		return *room, nil
	}
}

// ReadsAll reports whether b reads whatever other writes. It does unless RegisterCodec was called between the two.
func (b *Binary[T]) ReadsAll(other *Binary[T]) bool {
	return b.description == other.description && slices.Equal(b.codecs, other.codecs)
}
