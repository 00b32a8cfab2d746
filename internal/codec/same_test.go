package codec

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"sync"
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
	switch a.Type() {
	case timeType:
		return sameTime(a.Interface().(time.Time), b.Interface().(time.Time))
	case reflect.TypeFor[*time.Location]():
		x, y := a.Interface().(*time.Location), b.Interface().(*time.Location)
		return x == y || x != nil && y != nil && sameTime(time.Unix(0, 0).In(x), time.Unix(0, 0).In(y))
	case reflect.TypeFor[signed]():
		return a.Equal(b)
	case reflect.TypeFor[sync.Mutex](), reflect.TypeFor[sync.RWMutex](), reflect.TypeFor[sync.WaitGroup]():
		return b.IsZero()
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
		return each(a.NumField(), func(i int) bool {
			if a.Type().Field(i).Tag.Get("offheap") == "-" {
				return b.Field(i).IsZero()
			}
			return a.Type().Field(i).Name == "_" || same(a.Field(i), b.Field(i))
		})
	case reflect.Interface:
		return a.IsNil() == b.IsNil() && (a.IsNil() || a.Elem().Type() == b.Elem().Type() && same(addressable(a.Elem()), addressable(b.Elem())))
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

func sameTime(a, b time.Time) bool {
	shown := func(t time.Time) string {
		name, offset := t.Zone()
		later, _ := t.Add(4400 * time.Hour).Zone()
		return fmt.Sprint(t.Location() == time.UTC, t.Location() == time.Local, t.Location(), name, offset, later)
	}
	return a.Equal(b) && shown(a) == shown(b)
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
