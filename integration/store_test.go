package integration

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	. "github.com/arena/arena/internal/testenv"
)

// A cache's readers hold no lock, so they may be in an extent while it is released.
func TestAnExtentIsReadableWhileItIsReleased(t *testing.T) {
	if core.ASan {
		t.Skip("with -asan a released extent is poisoned, and the readers lock")
	}
	store := Must(core.NewRaw())
	defer store.Destroy()
	for range 20 {
		extent := Must(store.Take(mem.HugePageSize))
		b := mem.Bytes(extent, mem.HugePageSize)
		Fill(b, 1)
		reading := make(chan struct{})
		stop := Repeat(func(i int) {
			if i == 0 {
				close(reading)
			}
			if b[i*4096%len(b)] > 1 {
				t.Error("it reads as neither its old bytes nor zeros")
			}
		})
		<-reading
		store.Release(extent)
		stop()
	}
	assert.Zero(t, store.Usage().Held)
}
