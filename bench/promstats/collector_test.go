package promstats

import (
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
)

func TestAllocatorsOfOneNameAreSummed(t *testing.T) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(Collector) // before there is anything to report
	for _, name := range []string{"request", "request", "odd\"\n\xff"} {
		a, err := arena.NewArena(arena.Options{Name: name})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, a.Close()) })
		_, err = a.Allocate(1)
		require.NoError(t, err)
	}
	require.NoError(t, testutil.GatherAndCompare(registry, strings.NewReader(`
# HELP offheap_held_bytes Memory held off-heap.
# TYPE offheap_held_bytes gauge
offheap_held_bytes{kind="arena",name="odd\"\n?"} 8192
offheap_held_bytes{kind="arena",name="request"} 16384
`)))
}
