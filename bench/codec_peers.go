package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/arena/arena/offheap/cache"
)

type cborCodec[T any] struct {
	encoder cbor.UserBufferEncMode
	decoder cbor.DecMode
}

// newCBOR keeps a time's nanoseconds, which the default would drop, and the type of a document's maps.
func newCBOR[T any]() cache.Codec[T] {
	return cborCodec[T]{
		must(cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.UserBufferEncMode()),
		must(cbor.DecOptions{DefaultMapType: reflect.TypeFor[document]()}.DecMode()),
	}
}

func (c cborCodec[T]) Append(dst []byte, v T) ([]byte, error) {
	b := bytes.NewBuffer(dst)
	err := c.encoder.MarshalToBuffer(&v, b)
	return b.Bytes(), err
}

func (c cborCodec[T]) Decode(src []byte) (v T, err error) {
	err = c.decoder.Unmarshal(src, &v)
	return v, err
}

// The codecs by hand are what a careful programmer writes for speed. They check every length, and cut all
// strings from one copy of the bytes. They keep neither a time's zone nor nil apart from empty.
type (
	handRecord   struct{}
	handLabelled struct{}
	handOrder    struct{}
)

func (handRecord) Append(dst []byte, v record) ([]byte, error) { return putRecord(dst, &v), nil }

func (handRecord) Decode(src []byte) (v record, _ error) {
	r := handReader{rest: string(src)}
	r.record(&v)
	return v, r.end()
}

func (handLabelled) Append(dst []byte, v labelled) ([]byte, error) {
	dst = putLength(putRecord(dst, &v.Record), len(v.Labels))
	for key, value := range v.Labels {
		dst = putString(putString(dst, key), value)
	}
	return dst, nil
}

func (handLabelled) Decode(src []byte) (v labelled, _ error) {
	r := handReader{rest: string(src)}
	r.record(&v.Record)
	n := r.length()
	v.Labels = make(map[string]string, n)
	for range n {
		key := r.string()
		v.Labels[key] = r.string()
	}
	return v, r.end()
}

func (handOrder) Append(dst []byte, v order) ([]byte, error) {
	dst = append(putLength(dst, len(v.Receipt)), v.Receipt...)
	dst = putLength(putRecord(dst, &v.Customer), len(v.Lines))
	for i := range v.Lines {
		line := &v.Lines[i]
		dst = putString(putString(dst, line.SKU), line.Title)
		dst = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(dst, uint32(line.Quantity)), uint64(line.Cents))
	}
	return dst, nil
}

func (handOrder) Decode(src []byte) (v order, _ error) {
	size, n := binary.Uvarint(src)
	if n <= 0 || size > uint64(len(src)-n) {
		return v, errByHand
	}
	v.Receipt = bytes.Clone(src[n:][:size])
	r := handReader{rest: string(src[n:][size:])}
	r.record(&v.Customer)
	v.Lines = make([]orderLine, r.length())
	for i := range v.Lines {
		line := &v.Lines[i]
		line.SKU, line.Title, line.Quantity, line.Cents = r.string(), r.string(), r.int32(), r.int64()
	}
	return v, r.end()
}

func putLength(dst []byte, n int) []byte    { return binary.AppendUvarint(dst, uint64(n)) }
func putString(dst []byte, s string) []byte { return append(putLength(dst, len(s)), s...) }

func putRecord(dst []byte, v *record) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(v.ID))
	dst = putLength(putString(putString(dst, v.Name), v.Email), len(v.Tags))
	for _, tag := range v.Tags {
		dst = putString(dst, tag)
	}
	dst = putLength(dst, len(v.Scores))
	for _, score := range v.Scores {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(score))
	}
	dst = binary.LittleEndian.AppendUint64(dst, uint64(v.Created.UnixNano()))
	dst = putString(putString(dst, v.Address.Street), v.Address.City)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(v.Address.Zip))
	if v.Active {
		return append(dst, 1)
	}
	return append(dst, 0)
}

var errByHand = errors.New("the bytes are damaged")

// A handReader gives zeros once it has run out of bytes.
type handReader struct {
	rest   string
	failed bool
}

func (r *handReader) next(n int) (s string) {
	if n > len(r.rest) {
		r.failed = true
		return "\x00\x00\x00\x00\x00\x00\x00\x00"
	}
	s, r.rest = r.rest[:n], r.rest[n:]
	return s
}

func (r *handReader) length() (n int) {
	for shift := 0; shift < 35; shift += 7 {
		b := r.next(1)[0]
		if n |= int(b&0x7f) << shift; b < 0x80 && n <= len(r.rest) {
			return n
		}
	}
	r.failed = true
	return 0
}

func (r *handReader) string() string { return r.next(r.length()) }
func (r *handReader) int32() int32   { return int32(binary.LittleEndian.Uint32([]byte(r.next(4)))) }
func (r *handReader) int64() int64   { return int64(binary.LittleEndian.Uint64([]byte(r.next(8)))) }

func (r *handReader) record(v *record) {
	v.ID, v.Name, v.Email = r.int64(), r.string(), r.string()
	v.Tags = make([]string, r.length())
	for i := range v.Tags {
		v.Tags[i] = r.string()
	}
	v.Scores = make([]int32, r.length())
	for i := range v.Scores {
		v.Scores[i] = r.int32()
	}
	v.Created = time.Unix(0, r.int64()).UTC()
	v.Address.Street, v.Address.City, v.Address.Zip = r.string(), r.string(), r.int32()
	v.Active = r.next(1)[0] == 1
}

func (r *handReader) end() error {
	if r.failed || r.rest != "" {
		return errByHand
	}
	return nil
}
