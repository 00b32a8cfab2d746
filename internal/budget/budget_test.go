package budget

import (
	"runtime/debug"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
)

var garbage []byte

func TestAnIdleProgramsGarbageMakesWayForOffHeapMemory(t *testing.T) {
	if !Measuring(t) {
		return
	}
	collected := make(chan struct{}, 100)
	collect = func() { collected <- struct{}{} }
	debug.SetGCPercent(-1)
	for range 300 {
		garbage = make([]byte, 1<<20)
		Fill(garbage, 1)
	}
	Set(500 << 20)
	store, deadline := Must(core.NewRaw()), time.After(time.Minute)
	Must(store.Take(100 << 20))
	time.Sleep(2 * period)
	require.Empty(t, collected, "there is room for both")

	Must(store.Take(300 << 20))
	select {
	case <-collected:
	case <-deadline:
		t.Fatal("no collection")
	}
}
