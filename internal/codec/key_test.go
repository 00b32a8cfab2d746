package codec

import (
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/arena/arena/internal/testenv"
)

func decodesOnly[K comparable](t *testing.T, key K, encoded string, others ...string) {
	t.Helper()
	keys := Must(NewKeys[K]())
	assert.Equal(t, unhex(encoded), keys.Encode(new(KeyRoom), &key))
	src := unhex(encoded)
	got, ok := keys.Decode(src)
	clear(src)
	assert.True(t, ok)
	assert.Equal(t, key, got)
	for _, other := range others {
		_, ok := keys.Decode(unhex(other))
		assert.False(t, ok, other)
	}
}

func TestAKeyDecodesFromItsOwnBytesOnly(t *testing.T) {
	type mixed struct {
		A    uint8
		Flag bool
		_    string
		Name string
		N    [2]int16
	}
	decodesOnly(t, "a\xff", "61ff")
	decodesOnly(t, int32(-2), "feffffff", "", "feffff", "feffffff00")
	decodesOnly(t, true, "01", "02", "")
	decodesOnly(t, struct{}{}, "", "00")
	decodesOnly(t, mixed{A: 9, Flag: true, Name: "ab", N: [2]int16{1, 2}}, "09 01 026162 0100 0200",
		"09 02 026162 0100 0200", "09 01 82006162 0100 0200", "09 01 036162 0100 0200", "09 01", "09 01 ffffffffffffffffff01")
}

func TestAKeyWithoutGapsIsItsOwnEncoding(t *testing.T) {
	type flagged struct {
		N  uint8
		On bool
	}
	key, keys := [100]flagged{{1, true}}, Must(NewKeys[[100]flagged]())
	encoded := keys.Encode(new(KeyRoom), &key)
	assert.Equal(t, MemoryOf(&key), encoded)
	assert.Equal(t, littleEndian, &encoded[0] == &key[0].N)
}
