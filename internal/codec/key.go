// Package codec turns Go values into bytes by their types' layout, without reflection after the first look.
package codec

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

// Keys encodes the keys of one type. They end up in snapshots, so the encoding, which docs/snapshots.md
// gives, must never change.
type Keys[K comparable] struct {
	runs []run
	text bool    // it is a lone string
	flat uintptr // its size, if its memory is its encoding
}

var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// NewKeys refuses a type that is not made of strings, integers and bools.
func NewKeys[K comparable]() (Keys[K], error) {
	t := reflect.TypeFor[K]()
	if path, unfit := findUnfit(t); unfit != nil {
		return Keys[K]{}, report.Invalid(fmt.Sprintf("%v%s is of type %v; a key is made of strings, integers and bools", t, path, unfit))
	}
	k := Keys[K]{runs: runsOf(t, littleEndian), text: t.Kind() == reflect.String}
	if littleEndian && len(k.runs) == 1 && k.runs[0] == (run{size: t.Size()}) {
		k.flat = t.Size()
	}
	return k, nil
}

// findUnfit returns the path to the first part of t that a key may not have, and that part's type.
func findUnfit(t reflect.Type) (string, reflect.Type) {
	switch kind := t.Kind(); {
	case kind == reflect.Array:
		path, unfit := findUnfit(t.Elem())
		return "[0]" + path, unfit
	case kind == reflect.Struct:
		for i := range t.NumField() {
			if path, unfit := findUnfit(t.Field(i).Type); unfit != nil {
				return "." + t.Field(i).Name + path, unfit
			}
		}
	case kind != reflect.String && kind > reflect.Uintptr: // bool and the integers come first
		return "", t
	}
	return "", nil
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

// bytesOf views a string. Nothing may write to the result.
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
