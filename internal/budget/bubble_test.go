//go:build go1.25

package budget

import (
	"math"
	"runtime/debug"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	. "github.com/arena/arena/internal/testenv"
)

func TestEachStepMayBeInsideABubbleOrOutside(t *testing.T) {
	if !Alone(t) {
		return
	}
	const total = 1 << 30
	for bubbled := range 8 {
		step := func(i int, f func(*testing.T)) {
			if bubbled>>i&1 == 0 {
				f(t)
			} else {
				synctest.Test(t, f)
			}
		}
		step(0, func(*testing.T) { Set(total) })
		step(1, func(t *testing.T) {
			Must(Must(core.NewRaw()).Take(4 << 20))
			require.Equal(t, total-offHeap(), debug.SetMemoryLimit(-1))
		})
		current.adjust(func() { current.floor = 0 })
		require.Eventually(t, func() (restored bool) {
			current.adjust(func() { restored = current.floor > 0 })
			return restored
		}, time.Minute, time.Millisecond, "the background goroutine runs, on the real clock")
		step(2, func(*testing.T) { Set(0) })
		require.EqualValues(t, math.MaxInt64, debug.SetMemoryLimit(-1))
	}
	synctest.Test(t, func(t *testing.T) {
		Set(total)
		time.Sleep(24 * time.Hour)
		synctest.Wait()
		require.EqualValues(t, total, Set(0))
	})
}
