//go:build cgo && unix && !offheap_fallback

package core

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/mem"
)

// A second free is halfway through its checks when the span goes, and its records serve another.
func TestAStaleReadingOfASpanFindsNothingLive(t *testing.T) {
	central, err := NewHeap(0)
	require.NoError(t, err)
	defer central.Destroy()
	fetch := func() Slot {
		slots := make([]Slot, 1)
		_, err := central.Fetch(7, 0, slots)
		require.NoError(t, err)
		return slots[0]
	}

	freed := fetch()
	span, found := central.Find(freed.Address())
	slot, isSlot := span.SlotAt(freed.Address())
	require.True(t, found && isSlot && slot == freed && span.State(slot) == mem.Free)

	central.Put(7, []Slot{freed})
	next := fetch()
	next.Mark(mem.Live)
	require.Equal(t, freed.live, next.live)
	require.Equal(t, mem.Free, span.State(slot))
}
