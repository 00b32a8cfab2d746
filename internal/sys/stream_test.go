package sys

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestStreamWritesWhatCopyDoesAndNothingBeside(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	source, got, want := make([]byte, 4096), make([]byte, 4096), make([]byte, 4096)
	for i := range source {
		source[i] = byte(1 + random.IntN(255))
	}
	Stream(nil, nil)
	for range 20_000 {
		from, to, room := random.IntN(128), 64+random.IntN(128), random.IntN(3000)
		src := source[from:][:random.IntN(3000)]
		clear(got)
		clear(want)
		Stream(got[to:to+room], src)
		copy(want[to:to+room], src)
		require.True(t, bytes.Equal(want, got), "%d bytes from offset %d into %d at offset %d", len(src), from, room, to)
	}
}
