package offheap

import (
	"bytes"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

type page struct {
	Title, Text string
	Image       []byte
}

// requireOneAllocation reads a value of about so many bytes: after collections have emptied every pool, or else for the
// second time.
func requireOneAllocation[V any](t *testing.T, value V, size int, cold bool) {
	t.Helper()
	m := openMap[int, V](t, 0)
	require.NoError(t, m.Set(0, value))
	first, _ := m.Get(0)
	if cold {
		runtime.GC()
		runtime.GC()
	}
	var second V
	require.Less(t, Allocated(func() { second, _ = m.Get(0) }), uint64(size+size/4), "%T", value)
	require.NoError(t, openMap[int, []byte](t, 0).Set(0, make([]byte, size-10))) // in any buffer that is not the values' own
	require.True(t, assert.ObjectsAreEqual([]V{value, value}, []V{first, second}), "%T", value)
}

func TestAGetAllocatesALongValueOnce(t *testing.T) {
	if !Measuring(t) {
		return
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // each processor has buffers of its own
	for _, size := range []int{64 << 10, 3 << 20} {
		text := textOf(size, size)
		requireOneAllocation(t, text, size, true)
		requireOneAllocation(t, []byte(text), size, true)
		requireOneAllocation(t, page{"title", text, []byte{1}}, size, true)
		requireOneAllocation(t, &page{"title", "text", []byte(text)}, size, true)
		requireOneAllocation(t, []rune(text[:size/4]), size, false)
		requireOneAllocation(t, page{Text: text[:size/2], Image: []byte(text[size/2:])}, size, false)
	}
}

func TestAGetBesideAWriterAllocatesALongValueOnceAndIsNeverTorn(t *testing.T) {
	if !Alone(t) {
		return
	}
	const size, reads = 1 << 20, 100
	m, values := openMap[int, string](t, 0), [3]string{strings.Repeat("a", size), strings.Repeat("b", size), strings.Repeat("c", size)}
	require.NoError(t, m.Set(0, values[0]))
	defer Repeat(func(i int) { Must(0, m.Set(0, values[i%3])) })()
	assert.Less(t, Allocated(func() {
		for range reads {
			got, _ := m.Get(0)
			require.True(t, got == values[got[0]-'a'])
		}
	}), uint64(reads*size*11/10))
}

func TestUpdateComparesALongValueThatItsFunctionHasChanged(t *testing.T) {
	m, runs := openMap[int, []byte](t, 0), 0
	require.NoError(t, m.Set(0, make([]byte, 100_000)))
	require.NoError(t, m.Update(0, func(old []byte, _ bool) ([]byte, bool) {
		if runs++; runs == 1 {
			Must(0, m.Set(0, append(make([]byte, 99_999), 1)))
		}
		old[0]++
		return old, runs < 5
	}))
	got, _ := m.Get(0)
	assert.Equal(t, [3]int{2, 1, 2}, [3]int{runs, int(got[0]), bytes.Count(got, []byte{1})})
}
