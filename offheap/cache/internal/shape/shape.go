// Package shape turns Go values into bytes by their types' layout, without reflection after the first look.
package shape

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/report"
)

// A run is a part of a value: a string, or else bytes that all count.
type run struct {
	offset, size uintptr
	text         bool
}

func (r run) of(p unsafe.Pointer) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(p, r.offset)), r.size)
}

// runsOf lists a type's parts in order, without padding and blank fields. With join, neighbours are one.
func runsOf(t reflect.Type, join bool) (runs []run) {
	add := func(offset uintptr, parts []run) {
		for _, r := range parts {
			r.offset += offset
			if n := len(runs) - 1; join && n >= 0 && !r.text && !runs[n].text && runs[n].offset+runs[n].size == r.offset {
				runs[n].size += r.size
			} else {
				runs = append(runs, r)
			}
		}
	}
	switch t.Kind() {
	case reflect.Struct:
		for i := range t.NumField() {
			if f := t.Field(i); f.Name != "_" {
				add(f.Offset, runsOf(f.Type, join))
			}
		}
	case reflect.Array:
		element, size := runsOf(t.Elem(), join), t.Elem().Size()
		for offset := uintptr(0); offset < t.Size(); offset += size {
			add(offset, element)
		}
	default:
		runs = []run{{0, t.Size(), t.Kind() == reflect.String}}
	}
	return runs
}

// A Key encodes the keys of one type. Keys end up in snapshots, so the encoding, which docs/snapshots.md
// gives, must never change.
type Key struct {
	runs []run
	text bool    // it is a lone string
	flat uintptr // its size, if its memory is its encoding
}

var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// KeyOf refuses a type that is not made of strings, integers and bools.
func KeyOf(t reflect.Type) (Key, error) {
	if path, culprit := findUnfit(t); culprit != nil {
		return Key{}, report.Invalid(fmt.Sprintf("%v%s is of type %v; a key is made of strings, integers and bools", t, path, culprit))
	}
	k := Key{runs: runsOf(t, littleEndian), text: t.Kind() == reflect.String}
	if littleEndian && len(k.runs) == 1 && k.runs[0] == (run{size: t.Size()}) {
		k.flat = t.Size()
	}
	return k, nil
}

// findUnfit returns the path to the first part of t that a key may not have, and that part's type.
func findUnfit(t reflect.Type) (string, reflect.Type) {
	switch kind := t.Kind(); {
	case kind == reflect.Array:
		path, culprit := findUnfit(t.Elem())
		return "[0]" + path, culprit
	case kind == reflect.Struct:
		for i := range t.NumField() {
			if path, culprit := findUnfit(t.Field(i).Type); culprit != nil {
				return "." + t.Field(i).Name + path, culprit
			}
		}
	case kind != reflect.String && kind > reflect.Uintptr: // bool and the integers come first
		return "", t
	}
	return "", nil
}

// View gives the encoding of the key at p without a copy, if it can.
func (k *Key) View(p unsafe.Pointer) ([]byte, bool) {
	if k.text {
		return Bytes(*(*string)(p)), true
	}
	return unsafe.Slice((*byte)(p), k.flat), k.flat != 0
}

// Append appends the encoding of the key at p, which View could not give.
func (k *Key) Append(dst []byte, p unsafe.Pointer) []byte {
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

// Bytes views a string. Nothing may write to the result.
func Bytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// Padding is the bytes of a pointer-free type that belong to no named field. They may hold anything that
// was in memory before.
type Padding []run

// PaddingOf finds it.
func PaddingOf(t reflect.Type) (padding Padding) {
	end := uintptr(0)
	for _, r := range append(runsOf(t, true), run{offset: t.Size()}) {
		if r.offset > end {
			padding = append(padding, run{offset: end, size: r.offset - end})
		}
		end = r.offset + r.size
	}
	return padding
}

// Clear zeroes it in the value at p.
func (padding Padding) Clear(p unsafe.Pointer) {
	for _, r := range padding {
		clear(r.of(p))
	}
}
