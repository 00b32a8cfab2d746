//go:build cgo && unix && !offheap_fallback

package core

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDecayTakesOnlyWhatWentUnusedForAWholePeriod(t *testing.T) {
	const size = 1 << 20
	central, err := NewHeap(0)
	require.NoError(t, err)
	defer central.Destroy()
	var each int64
	for _, period := range []struct{ swing, kept int64 }{{8, 8}, {8, 8}, {3, 3}, {5, 5}, {0, 0}} {
		slots := make([]Slot, period.swing)
		for i := range slots {
			slots[i], err = central.FetchLarge(size)
			require.NoError(t, err)
			if each == 0 {
				each = central.Usage().Held
			}
		}
		for _, slot := range slots {
			central.PutLarge(slot)
		}
		central.Decay()
		require.Equal(t, period.kept*each, central.Usage().Held, period)
	}
}
