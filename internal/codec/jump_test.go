package codec

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

type lastAfter[T any] struct {
	Long []T
	Last uint8
}

func TestOnlyAMapsLongSlicesHaveJumps(t *testing.T) {
	long := lastAfter[string]{make([]string, jumpMarks), 7}
	plain := "\x00\x11" + strings.Repeat("\x00", jumpMarks) + "\x07"
	jumped := "\x00\x80\x00\x11\x00\x00\x00" + plain[1:]
	bare := NewBare[lastAfter[string]]()
	assert.Equal(t, jumped, string(Must(bare.Append(nil, long))))
	assert.Equal(t, plain, string(Must(NewBinary[lastAfter[string]]().Append(nil, long))[fingerprintBytes:]))
	assert.NotContains(t, string(Must(bare.Append(nil, lastAfter[string]{Long: long.Long[1:]}))), jumpStart)
	assert.NotContains(t, string(Must(NewBare[[]int8]().Append(nil, make([]int8, 100)))), jumpStart)
	assert.Contains(t, string(Must(NewBare[[]*[8]string]().Append(nil, make([]*[8]string, 2)))), jumpStart)
	for _, src := range []string{plain, jumped} {
		assert.Equal(t, long, Must(bare.Decode([]byte(src))))
	}
	for _, wrong := range []string{"\x10", "\x12", "\x00"} {
		src := []byte(jumped[:3] + wrong + jumped[4:])
		require.ErrorIs(t, Err(bare.Decode(src)), ErrDamaged)
		require.ErrorIs(t, Err(bare.asItIs(src, nil)), ErrDamaged)
	}
}

func TestAProjectionTakesAJumpAndALoadKeepsIt(t *testing.T) {
	bare := NewBare[lastAfter[*int8]]()
	src := Must(bare.Append(nil, lastAfter[*int8]{slices.Repeat([]*int8{new(int8)}, jumpMarks), 7}))

	wider := NewBare[lastAfter[*int16]]()
	want := Must(wider.Append(nil, lastAfter[*int16]{slices.Repeat([]*int16{new(int16)}, jumpMarks), 7}))
	assert.Equal(t, want, Must(Must(wider.Importer(bare.Stored(), false))(src, new([]byte))))

	clear(src[jumpBytes : len(src)-1]) // which it must not look at
	for _, got := range Must(Must(NewProjection[struct{ Last uint8 }](bare)).project(src)) {
		assert.Equal(t, struct{ Last uint8 }{7}, got.Interface())
	}
}
