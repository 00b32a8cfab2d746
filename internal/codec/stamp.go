package codec

import (
	"encoding/binary"
	"fmt"
	"reflect"

	"github.com/arena/arena/internal/report"
)

// A Stamp starts a cache's value if other types could misread its entry. It is a fixed mark, and half of a hash of
// the types. 0 is none. docs/snapshots.md specifies it.
type Stamp uint64

// StampBytes is the length of a Stamp.
const StampBytes = 8

// stampMark is a Stamp's first four bytes. They are no text, and no likely number.
const stampMark = 0xb79ec1f5

var errStamp = report.Invalid("the entry was written with other types")

// Stamp is that of a view with these keys. memory is the Plain's Layout, or "" if the values have a codec.
func (k *Keys[K]) Stamp(memory string) Stamp {
	if !k.composite() && memory == "" {
		return 0
	}
	return Stamp(hash(string(k.description)+memory)>>32<<32 | stampMark)
}

// composite reports whether a key's bytes could be those of another key, once the fields of its type have changed.
func (*Keys[K]) composite() bool {
	kind := reflect.TypeFor[K]().Kind()
	return kind == reflect.Struct || kind == reflect.Array
}

// ForKeys is b for a view with these keys. If they are composite, a hash of both types takes the fingerprint's place,
// so that the entries need no Stamp.
func ForKeys[K comparable, V any](b *Binary[V], k *Keys[K]) *Binary[V] {
	if !k.composite() || b.err != nil {
		return b
	}
	both := *b
	both.prefix = binary.LittleEndian.AppendUint64(nil, hash(fmt.Sprintf("%s%016x", k.description, b.fingerprint)))
	return &both
}

// Append appends the Stamp, if there is one.
func (s Stamp) Append(dst []byte) []byte {
	if s == 0 {
		return dst
	}
	return binary.LittleEndian.AppendUint64(dst, uint64(s))
}

// Starts reports whether a value starts with s.
func (s Stamp) Starts(value []byte) bool {
	return len(value) >= StampBytes && binary.LittleEndian.Uint64(value) == uint64(s)
}

// Strip gives a value without its Stamp, and refuses one that has another. A value without any is from version 1 or
// from the cache's own Set, and stays as it is.
func (s Stamp) Strip(value []byte) ([]byte, error) {
	switch {
	case s == 0 || len(value) < StampBytes || binary.LittleEndian.Uint32(value) != stampMark:
		return value, nil
	case !s.Starts(value):
		return nil, errStamp
	}
	return value[StampBytes:], nil
}
