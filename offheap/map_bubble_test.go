//go:build go1.25

package offheap

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestALargeMapGrowsInsideAndOutsideOfBubbles(t *testing.T) {
	const size = 40_000
	m := filledMap(t, 0, 1000, size) // from here on it takes its extents in the background
	grow := func(t *testing.T) { fillMap(t, m, m.Len(), m.Len()+200, size) }
	synctest.Test(t, grow)
	synctest.Test(t, grow)
	grow(t)
	assert.Equal(t, 1600, m.Len())
}
