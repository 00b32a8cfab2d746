package budget

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
)

func TestTheLimitIsLowerOnceATakeReturnsThoughAnotherGoroutineAdjustsIt(t *testing.T) {
	if !Alone(t) {
		return
	}
	const total = 1 << 30
	Set(total)
	defer Set(0)
	defer Repeat(func(int) { current.adjust(func() {}) })()
	raw := Must(core.NewRaw())
	defer raw.Destroy()
	for range Scale(5000) {
		extent := Must(raw.Take(4 << 20))
		require.LessOrEqual(t, debug.SetMemoryLimit(-1), total-offHeap())
		raw.Release(extent)
	}
}
