package container

import (
	"runtime/debug"
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

// The docs say to pass this one. What it finds depends on the machine, so the test has providers of its own.
var _ memlimit.Provider = memlimit.FromCgroup

func TestGoGetsWhatTheCacheLeavesOfTheContainer(t *testing.T) {
	for name, container := range map[string]struct {
		limit            memlimit.Provider
		budget, maxBytes offheap.Size
	}{
		"a limit":  {memlimit.Limit(2e9), 1.8e9, 1.35e9},
		"no limit": {func() (uint64, error) { return 0, memlimit.ErrNoLimit }, 966_367_638, 724_775_727},
	} {
		t.Run(name, func(t *testing.T) {
			c, err := NewCache(container.limit)
			require.NoError(t, err)
			defer c.Close()
			defer offheap.SetMemoryLimit(0)
			assert.Equal(t, container.maxBytes, c.Stats().Limit)

			require.NoError(t, c.Set([]byte("large"), make([]byte, 32*offheap.MiB)))
			assert.InDelta(t, int64(container.budget-offheap.Total().Held), debug.SetMemoryLimit(-1), float64(offheap.MiB))
		})
	}
}
