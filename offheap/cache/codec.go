package cache

import (
	"encoding/json"

	"github.com/arena/arena/internal/codec"
)

// A Codec turns the values of a [Typed] into bytes and back. It must be safe for concurrent use. It runs
// without a lock.
type Codec[T any] interface {
	// Append appends v's encoding to dst, which it must not keep.
	Append(dst []byte, v T) ([]byte, error)
	// Decode must not keep or change src.
	Decode(src []byte) (T, error)
}

// Binary is a fast, compact Codec for ordinary Go values, and the one to start with. A value comes back equal to
// what went in, and shares no memory with it, or else it is refused with ErrInvalid and the path to the cause.
// docs/values.md has the exact rules.
//
//   - It holds bools, numbers, strings, arrays, slices, maps, pointers, and structs with their unexported
//     fields. Nil and empty stay apart. Two pointers to one value come back as pointers to two.
//   - An interface may be nil, or hold a JSON tree or a type of [offheap.RegisterType]. For protobuf messages, call
//     [offheap.RegisterCodec] first.
//   - A field that is tagged `offheap:"-"` comes back zero, and so does a sync.Mutex, RWMutex or WaitGroup. One that
//     is tagged `offheap:"Name"` is stored under that name.
//   - A [time.Time] keeps its instant and its zone. It loses its monotonic reading, so compare it with Equal.
//   - A type with MarshalBinary and UnmarshalBinary is stored by those, unless it is a struct whose fields are all
//     exported and can be stored. A write calls both, and may call them more than once.
//   - A type with a func, a channel, an unsafe.Pointer, a unique.Handle or a pointer to a C type is refused by
//     [NewTyped]. A value with a cycle, with nesting past 10,000, or of more than 1 GiB is refused by the write.
//
// The bytes are the same on every platform, and every later release reads them. docs/snapshots.md specifies them. They
// start with a fingerprint of the names, order and kinds of T's fields. So after a deploy that changes a struct,
// its old entries are misses.
//
// A string that is kept from a decoded value holds at most 256 bytes of its other strings.
func Binary[T any]() Codec[T] { return codec.NewBinary[T]() }

// JSON is a Codec on encoding/json. It is much slower than [Binary], and leaves out unexported fields, but
// its entries outlast most changes to T.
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
