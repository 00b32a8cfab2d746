package cache

import "encoding/json"

// A Codec turns the values of a [Typed] into bytes and back. It must be safe for concurrent use. It runs
// without a lock.
type Codec[T any] interface {
	// Append appends v's encoding to dst, which it must not keep.
	Append(dst []byte, v T) ([]byte, error)
	// Decode must not keep or change src.
	Decode(src []byte) (T, error)
}

// JSON is a Codec on encoding/json, so it leaves out unexported fields.
func JSON[T any]() Codec[T] { return jsonCodec[T]{} }

type jsonCodec[T any] struct{}

func (jsonCodec[T]) Append(dst []byte, v T) ([]byte, error) {
	encoded, err := json.Marshal(&v) // as Unmarshal does, this finds methods on *T
	return append(dst, encoded...), err
}

func (jsonCodec[T]) Decode(src []byte) (v T, err error) {
	err = json.Unmarshal(src, &v)
	return v, err
}
