package main

import (
	"bytes"
	"os"
	"strings"
	"testing"

	pprof "github.com/google/pprof/profile"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

func holdsInAHeap(h *offheap.Heap, size int) {
	for range size / 4096 {
		must(offheap.MakeSlice[int64](h, 512, 512)) // sampled
	}
}

func holdsInAnArena(a *arena.Arena, size int) {
	for range size / objectSize {
		must(arena.New[object](a))
	}
}

func freesAllItTakes(h *offheap.Heap, size int) {
	var all [][]byte
	for range size / 4096 {
		all = append(all, must(h.Allocate(4096)))
	}
	for _, b := range all {
		check(h.Free(b))
	}
}

func makesACache() *cache.Cache {
	return must(cache.New(cache.Options{Name: "odd \"\n\xff", MaxBytes: 8 * offheap.MiB}))
}

// readProfile returns the samples by their innermost function, as pprof's flat column has them.
func readProfile(t *testing.T) (flat map[string]int64, samples map[string]*pprof.Sample) {
	t.Helper()
	var file bytes.Buffer
	require.NoError(t, offheap.WriteProfile(&file))
	require.Equal(t, "\x1f\x8b", file.String()[:2], "gzip")
	p, err := pprof.Parse(&file)
	require.NoError(t, err)
	require.NoError(t, p.CheckValid())
	require.Len(t, p.SampleType, 1)
	assert.Equal(t, "inuse_space bytes", p.SampleType[0].Type+" "+p.SampleType[0].Unit)
	assert.True(t, p.HasFunctions() && p.HasFileLines())

	flat, samples = map[string]int64{}, map[string]*pprof.Sample{}
	var sum int64
	for _, s := range p.Sample {
		name := s.Location[0].Line[0].Function.Name
		name = name[strings.LastIndex(name, ".")+1:]
		flat[name], samples[name], sum = flat[name]+s.Value[0], s, sum+s.Value[0]
	}
	assert.InDelta(t, int64(offheap.Total().InUse), sum, float64(len(p.Sample)))
	return flat, samples
}

func TestPprofReadsTheProfile(t *testing.T) {
	const size = 300 * miB
	defer offheap.SetProfileRate(offheap.SetProfileRate(128 * offheap.KiB)) // 15% is then seven standard errors
	h, a, c := must(offheap.NewHeap(offheap.HeapOptions{Name: "rows"})), newArena(), makesACache()
	freesAllItTakes(h, size)
	holdsInAHeap(h, size)
	holdsInAnArena(a, size)
	check(c.Set([]byte("key"), make([]byte, 100_000)))

	flat, samples := readProfile(t)
	assert.InEpsilon(t, size, flat["holdsInAHeap"], 0.15)
	assert.InEpsilon(t, size, flat["holdsInAnArena"], 0.15)
	assert.EqualValues(t, c.Stats().InUse, flat["makesACache"])
	assert.NotContains(t, flat, "freesAllItTakes")
	assert.Equal(t, map[string][]string{"kind": {"heap"}, "name": {"rows"}}, samples["holdsInAHeap"].Label)
	assert.Equal(t, map[string][]string{"kind": {"arena"}}, samples["holdsInAnArena"].Label)
	assert.Equal(t, map[string][]string{"kind": {"cache"}, "name": {"odd \"\n\uFFFD"}}, samples["makesACache"].Label)
	stack := samples["holdsInAHeap"].Location
	line := stack[0].Line[0]
	assert.Contains(t, strings.Split(string(must(os.ReadFile(line.Function.Filename))), "\n")[line.Line-1], "// sampled")
	assert.Contains(t, stack[1].Line[0].Function.Name, t.Name())

	a.Reset()
	require.NoError(t, h.Close())
	require.NoError(t, c.Close())
	flat, _ = readProfile(t)
	assert.Empty(t, flat)
	require.NoError(t, a.Close())
}
