package cache

import (
	"bytes"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// atDepth calls f on a new goroutine with so many small frames below it. For some depth, the stack has
// to move at each call that f makes.
func atDepth(depth int, f func()) {
	var descend func(int)
	descend = func(n int) {
		if n == 0 {
			f()
			return
		}
		descend(n - 1)
	}
	Parallel(1, func(int) { descend(depth) })
}

func TestKeysAndBuffersMayLiveOnAStackThatMoves(t *testing.T) {
	c, text, want := open(t, miB), valueOf(1, 200), valueOf(2, 100)
	lengths := []int{8, 33, 200}
	for _, length := range lengths {
		require.NoError(t, c.Set(text[:length], want))
	}
	for depth := range 1000 {
		for _, length := range lengths {
			atDepth(depth, func() {
				var key, dst [200]byte
				copy(key[:], text)
				value, _ := c.Get(dst[:0], key[:length])
				if !bytes.Equal(value, want) || c.Set(key[:length], value) != nil {
					t.Errorf("a key of %d bytes fails at depth %d", length, depth)
				}
			})
		}
	}
}

func TestDstMayOverlapTheKey(t *testing.T) {
	c := open(t, miB)
	for _, size := range []int{100, 20_000} {
		want := valueOf(0, size)
		require.NoError(t, c.Set(keyOf(0), want))
		stop := Repeat(func(int) { // so that reads without a lock have to start again
			for range 100 {
				assert.NoError(t, c.Set(keyOf(0), want))
			}
			runtime.Gosched()
		})
		buffer := make([]byte, 32+size)
		for i := 0; i < Scale(20_000) && !t.Failed(); i++ {
			at := []int{0, 1, 16, 50, size + 15}[i%5] // before the room of dst, across its start, within, at its end
			key := buffer[at:][:copy(buffer[at:], keyOf(0))]
			if value, ok := c.Get(buffer[16:16:16+size], key); !ok || !bytes.Equal(value, want) {
				t.Errorf("a key at %d gives a miss or a wrong value", at)
			}
		}
		stop()
	}
}
