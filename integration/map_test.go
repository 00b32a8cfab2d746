package integration

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

func mapOfLargeValues(name string, entries int) *offheap.Map[int, []byte] {
	m := Must(offheap.NewMap[int, []byte](offheap.MapOptions{Name: name}))
	for i, value := 0, make([]byte, miB); i < entries; i++ {
		Must(0, m.Set(i, value))
	}
	return m
}

func TestAMapShowsInTheTotalsTheBudgetAndTheProfile(t *testing.T) {
	if !Alone(t) {
		return
	}
	offheap.SetMemoryLimit(500 * miB)
	m := mapOfLargeValues("rules", 10)
	require.NoError(t, m.Replace(mapOfLargeValues("next", 40)))
	stats := m.Stats()
	assert.Equal(t, []offheap.Stats{stats}, offheap.Allocators())
	assert.Regexp(t, `^map "rules": 40 MiB in use, 4\d MiB held$`, stats)
	assert.Contains(t, stats.Site, "map_test.go:")
	assert.Equal(t, [2]offheap.Size{stats.InUse, stats.Held}, [2]offheap.Size{offheap.Total().InUse, offheap.Total().Held})
	assert.InDelta(t, int(500*miB-charged(stats.Held)), int(goShare()), float64(miB))
	assert.EqualValues(t, stats.InUse, bytesUnder("mapOfLargeValues"))

	require.NoError(t, m.Close())
	assert.Empty(t, offheap.Allocators())
	assert.InDelta(t, int(500*miB-charged(0)), int(goShare()), float64(miB))
}

func TestACacheAndAMapRefuseEachOthersSnapshots(t *testing.T) {
	m, c := Must(offheap.NewMap[string, string](offheap.MapOptions{})), Must(cache.New(cache.Options{MaxBytes: miB}))
	defer m.Close()
	defer c.Close()
	require.NoError(t, m.Set("of", "a map"))
	require.NoError(t, c.Set([]byte("of"), []byte("a cache")))
	var ofMap, ofCache bytes.Buffer
	Must(m.Save(t.Context(), &ofMap, ""))
	Must(c.Save(t.Context(), &ofCache, ""))
	for want, err := range map[string]error{
		"it was saved by a map, not by a cache": Err(c.Load(t.Context(), &ofMap, "")),
		"it was saved by a cache, not by a map": Err(m.Load(t.Context(), &ofCache, "")),
	} {
		require.ErrorIs(t, err, offheap.ErrSnapshot)
		assert.ErrorContains(t, err, want)
	}
}

// Package arena imports offheap, and so every program links the store and the codec.
func TestTheStoreAndTheCodecAllocateNothingAtStartUp(t *testing.T) {
	SkipIfInstrumented(t)
	if Child() != "" {
		return
	}
	t.Setenv("GODEBUG", os.Getenv("GODEBUG")+",inittrace=1")
	packages := 0
	for line := range strings.Lines(MustSpawn(t, "start")) {
		if strings.Contains(line, "/internal/kv") || strings.Contains(line, "/internal/codec") {
			packages++
			assert.Contains(t, line, " 0 bytes, 0 allocs")
		}
	}
	assert.Positive(t, packages)
}
