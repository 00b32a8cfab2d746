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

// Binary is a fast, compact Codec for ordinary Go values, and the one to start with. A value comes back
// equal to what went in, and shares no memory with it.
//
//   - It holds bools, numbers, strings, arrays, slices, maps, pointers, and structs with their unexported
//     fields, so a mutex that was locked comes back locked. Nil and empty stay apart. Two pointers to one value
//     come back as pointers to two.
//   - A [time.Time] keeps its instant. UTC stays UTC, and Local comes back as the reader's Local. Of any other zone
//     it keeps only the offset. It loses its monotonic reading, so compare it with Equal.
//   - A type that declares UnmarshalBinary on a pointer receiver, and AppendBinary or MarshalBinary, is stored by
//     those, and comes back as they make it. A method that is promoted from an embedded field does not count.
//     In a value of more than 4 MiB, the method that encodes may be called twice. A url.URL is stored by its
//     fields instead, because its methods do not give every URL back as it was.
//   - A type with a func, channel, interface, unsafe.Pointer or unique.Handle is refused. [NewTyped] and the
//     codec's methods then give ErrInvalid with the path to the field.
//   - A value with a cycle, with nesting past 10,000, or of more than 1 GiB is refused with ErrInvalid. So is
//     one with a map in which two keys would come back equal, as two times may.
//
// The bytes are the same on every platform and in every release, and docs/snapshots.md specifies them. They
// start with a fingerprint of the names, order and kinds of T's fields. So after a deploy that changes a struct,
// its old entries are misses. A change inside a type that is stored by its methods is not noticed.
//
// The strings of a decoded value are one allocation. To keep one for long without the others, clone it.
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
