package offheap

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
)

func TestFreedSpansMergeAndResidentMemoryReturns(t *testing.T) {
	if !Measuring(t) {
		return
	}
	room := make([][]byte, 4<<20)
	clear(room) // resident from the start, so that the Go heap adds nothing below
	debug.FreeOSMemory()
	before := Memory(t).Resident
	h := openHeap(t, 0)
	fill := func(total int) [][]byte {
		all := room[:0]
		for i := 0; total > 0; i++ {
			b := Must(h.Allocate(16 + i%7*i%300))
			Fill(b, 1)
			all, total = append(all, b), total-len(b)
		}
		return all
	}
	grown := func() int64 {
		defer runtime.KeepAlive(room)
		debug.FreeOSMemory()
		return Memory(t).Resident - before
	}

	all := fill(200 << 20)
	for start := range 3 {
		for i := start; i < len(all); i += 3 {
			Must(0, h.Free(all[i]))
		}
	}
	h.Trim()
	Trim()
	assert.Less(t, grown(), int64(4<<20))
	mapped, _, _ := core.Totals()
	for range 4 {
		Must(h.Allocate(60<<20 + 1))
	}
	still, _, _ := core.Totals()
	assert.Equal(t, mapped, still, "merged spans have room for large objects")

	fill(200 << 20)
	require.NoError(t, h.Close())
	assert.Less(t, grown(), int64(16<<20))
}
