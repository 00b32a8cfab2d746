package codec

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
)

// settable opens an unexported field.
func settable(v reflect.Value) reflect.Value {
	return reflect.NewAt(v.Type(), unsafe.Pointer(v.UnsafeAddr())).Elem()
}

func addressable(v reflect.Value) reflect.Value {
	c := reflect.New(v.Type()).Elem()
	c.Set(v)
	return c
}

func assertSame[T any](t *testing.T, want, got T) {
	t.Helper()
	assert.True(t, same(reflect.ValueOf(&want).Elem(), reflect.ValueOf(&got).Elem()), "%#v came back as %#v", want, got)
}

// same is the equality that Binary promises. It uses none of Binary's code.
func same(a, b reflect.Value) bool {
	a, b = settable(a), settable(b)
	if x, ok := a.Interface().(time.Time); ok {
		y := b.Interface().(time.Time)
		zone := func(t time.Time) [3]bool {
			_, offset := t.Zone()
			_, want := x.Zone()
			return [3]bool{t.Location() == time.UTC, t.Location() == time.Local, offset == want}
		}
		return x.Equal(y) && zone(x) == zone(y)
	}
	each := func(n int, equal func(i int) bool) bool {
		for i := range n {
			if !equal(i) {
				return false
			}
		}
		return true
	}
	switch a.Kind() {
	case reflect.Struct:
		return each(a.NumField(), func(i int) bool { return a.Type().Field(i).Name == "_" || same(a.Field(i), b.Field(i)) })
	case reflect.Array, reflect.Slice:
		return a.Len() == b.Len() && (a.Kind() == reflect.Array || a.IsNil() == b.IsNil()) &&
			each(a.Len(), func(i int) bool { return same(a.Index(i), b.Index(i)) })
	case reflect.Pointer:
		return a.IsNil() == b.IsNil() && (a.IsNil() || same(a.Elem(), b.Elem()))
	case reflect.Map:
		return a.IsNil() == b.IsNil() && sameEntries(entriesOf(a), entriesOf(b))
	case reflect.String:
		return a.String() == b.String()
	}
	memory := func(v reflect.Value) []byte { return unsafe.Slice((*byte)(v.Addr().UnsafePointer()), v.Type().Size()) }
	return bytes.Equal(memory(a), memory(b))
}

func entriesOf(m reflect.Value) (entries [][2]reflect.Value) {
	for key, value := range m.Seq2() {
		entries = append(entries, [2]reflect.Value{addressable(key), addressable(value)})
	}
	return entries
}

func sameEntries(a, b [][2]reflect.Value) bool {
	for _, x := range a {
		i := slices.IndexFunc(b, func(y [2]reflect.Value) bool { return same(x[0], y[0]) && same(x[1], y[1]) })
		if i < 0 {
			return false
		}
		b = slices.Delete(b, i, i+1)
	}
	return len(b) == 0
}
