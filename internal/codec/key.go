// Package codec turns Go values into bytes and back: Keys for keys, Plain for the values that need no codec,
// and Binary for ordinary ones. Each looks at its type once, by reflection, and then works on memory.
//
// Binary finds the shape of every type that its own leads to (shape.go), by the rules of rules.go, and makes a plan for
// each (plan.go). Nested structs are laid flat, and neighbouring numbers are one step. Only maps, a type's own methods
// and interfaces with methods need reflection after that. Version 1 of the format needs no second decoder: the same Go
// type gets a second shape by that version's rules, whose plan reads the bytes that have its fingerprint.
package codec

import (
	"encoding/binary"
	"reflect"
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/layout"
	"github.com/arena/arena/internal/report"
)

// A run is a part of a value: a string, bools, or else numbers and any other words.
type run struct {
	offset, size uintptr
	text, bools  bool
}

func (r run) of(p unsafe.Pointer) []byte { return view(unsafe.Add(p, r.offset), int(r.size)) }

func (r run) continues(last run) bool {
	return !r.text && !last.text && r.bools == last.bools && r.offset == last.offset+last.size
}

// runsOf lists the parts of a value's own memory in order, with the fields that the rules store. Unlike
// Binary's plans it ignores a type's methods, and repeats an array's runs for each element. With join, neighbouring
// numbers are one run, and so are bools.
func runsOf(t reflect.Type, by rules, join bool) (runs []run) {
	add := func(offset uintptr, parts []run) {
		for _, r := range parts {
			r.offset += offset
			if n := len(runs) - 1; join && n >= 0 && r.continues(runs[n]) {
				runs[n].size += r.size
			} else {
				runs = append(runs, r)
			}
		}
	}
	switch t.Kind() {
	case reflect.Struct:
		for _, f := range by.fieldsOf(t) {
			add(f.Offset, runsOf(f.Type, by, join))
		}
	case reflect.Array:
		element, size := runsOf(t.Elem(), by, join), t.Elem().Size()
		for offset := uintptr(0); offset < t.Size(); offset += size {
			add(offset, element)
		}
	default:
		runs = []run{{0, t.Size(), t.Kind() == reflect.String, t.Kind() == reflect.Bool}}
	}
	return runs
}

// Keys encodes the keys of one type. They end up in snapshots, so the encoding, which docs/snapshots.md
// gives, must never change.
type Keys[K comparable] struct {
	description description
	runs        []run
	text        bool    // it is a lone string
	flat        uintptr // its size, if its memory is its encoding
}

var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// NewKeys refuses a type that is not made of strings, integers and bools.
func NewKeys[K comparable]() (Keys[K], error) {
	t := reflect.TypeFor[K]()
	unfit := func(kind reflect.Kind) bool { return kind != reflect.String && kind > reflect.Uintptr } // bool and the integers come first
	if part := layout.Find(t, unfit); part != nil {
		return Keys[K]{}, report.Invalid(part.String() + "; a key is made of strings, integers and bools")
	}
	d, err := describeByKind[K](rules{})
	if err != nil {
		return Keys[K]{}, err
	}
	k := Keys[K]{description: d, runs: runsOf(t, rules{byKind: true}, littleEndian), text: t.Kind() == reflect.String}
	stored := uintptr(0)
	for _, r := range k.runs {
		if !r.text {
			stored += r.size
		}
	}
	if littleEndian && stored == t.Size() { // it has no string, padding or blank field
		k.flat = stored
	}
	return k, nil
}

// describeByKind describes T, whatever methods its types have. It refuses only a bad tag.
func describeByKind[T any](r rules) (description, error) {
	r.byKind = true
	all, err := r.shapesOf(reflect.TypeFor[T]())
	if err != nil {
		return "", err
	}
	return all[0].describe(), nil
}

// KeyRoom goes on the caller's stack, for a key that must be put together. A longer one costs an allocation.
type KeyRoom [128]byte

// Encode gives a key's encoding, without a copy if it can. Nothing may write to the result.
func (k *Keys[K]) Encode(room *KeyRoom, key *K) []byte {
	p := unsafe.Pointer(key)
	switch {
	case k.text:
		return bytesOf(*(*string)(p))
	case k.flat != 0:
		return unsafe.Slice((*byte)(p), k.flat)
	}
	dst := room[:0]
	for _, r := range k.runs {
		if r.text {
			s := *(*string)(unsafe.Add(p, r.offset))
			dst = append(binary.AppendUvarint(dst, uint64(len(s))), s...)
		} else if dst = append(dst, r.of(p)...); !littleEndian {
			slices.Reverse(dst[len(dst)-int(r.size):])
		}
	}
	return dst
}

// Decode copies a key out of its encoding. It is false for bytes that Encode never gives.
func (k *Keys[K]) Decode(src []byte) (key K, ok bool) {
	p := unsafe.Pointer(&key)
	if k.text {
		*(*string)(p) = string(src)
		return key, true
	}
	for _, r := range k.runs {
		size := uint64(r.size)
		if r.text {
			var n int
			if size, n = binary.Uvarint(src); n <= 0 || n > 1 && src[n-1] == 0 {
				return key, false
			}
			src = src[n:]
		}
		if size > uint64(len(src)) || r.bools && !areBools(src[:size]) {
			return key, false
		}
		if r.text {
			*(*string)(unsafe.Add(p, r.offset)) = string(src[:size])
		} else if copy(r.of(p), src); !littleEndian {
			slices.Reverse(r.of(p))
		}
		src = src[size:]
	}
	return key, len(src) == 0
}

// Valid reports whether Decode would take src.
func (k *Keys[K]) Valid(src []byte) bool {
	if k.text { // any bytes will do, and Decode would copy them
		return true
	}
	_, ok := k.Decode(src)
	return ok
}

// bytesOf views a string. Nothing may write to the result.
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// stringOf views bytes, which must not change while the result is in use.
func stringOf(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
