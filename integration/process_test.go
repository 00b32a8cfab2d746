package integration

import (
	"fmt"
	"log/slog"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

const miB = offheap.MiB

type allFour struct {
	arena *arena.Arena
	pool  *offheap.Pool[[64]byte]
	heap  *offheap.Heap
	cache *cache.Cache
	line  int // of the first constructor
}

func openAll(name string, limit offheap.Size) allFour {
	_, _, line, _ := runtime.Caller(0)
	a := Must(arena.NewArena(arena.Options{Name: name, Limit: limit}))
	p := Must(offheap.NewPool[[64]byte](offheap.PoolOptions{Name: name, Limit: limit}))
	h := Must(offheap.NewHeap(offheap.HeapOptions{Name: name, Limit: limit}))
	c := Must(cache.New(cache.Options{Name: name, MaxBytes: 8 * miB}))
	Must(a.Allocate(1 << 20))
	Must(p.Allocate())
	Must(h.Allocate(1000))
	Must(0, c.Set(nil, nil))
	return allFour{a, p, h, c, line + 1}
}

func (all allFour) close(t *testing.T) {
	t.Helper()
	for _, err := range []error{all.arena.Close(), all.pool.Close(), all.heap.Close(), all.cache.Close()} {
		assert.NoError(t, err)
	}
}

func TestAllocatorsListsEachOnceAndTotalSumsThem(t *testing.T) {
	offheap.Trim()
	all := openAll("x", math.MaxInt64)
	want := []offheap.Stats{all.arena.Stats(), all.pool.Stats(), all.heap.Stats(), all.cache.Stats().Stats}
	assert.Equal(t, want, offheap.Allocators())
	sum := offheap.Stats{Kind: "total", Limit: math.MaxInt64}
	for i, s := range want {
		assert.Equal(t, []string{"arena", "pool", "heap", "cache"}[i], s.Kind)
		assert.True(t, strings.HasSuffix(s.Site, fmt.Sprintf("process_test.go:%d", all.line+i)), s.Site)
		sum.InUse, sum.Held, sum.Peak = sum.InUse+s.InUse, sum.Held+s.Held, sum.Peak+s.Peak
	}
	assert.Equal(t, sum, offheap.Total())

	all.close(t)
	assert.Empty(t, offheap.Allocators())
	assert.Equal(t, sum.Held-want[3].Held, offheap.Total().Held, "the page cache's spare pages")
	offheap.Trim()
	assert.Zero(t, offheap.Total().Held)
}

func TestTotalsAreSafeBesideRunningAllocators(t *testing.T) {
	stop := Repeat(func(int) {
		for _, s := range append(offheap.Allocators(), offheap.Total()) {
			assert.True(t, 0 <= s.InUse && s.InUse <= s.Held, s)
		}
	})
	Parallel(4, func(int) {
		for range Scale(200) {
			openAll("", 0).close(t)
		}
	})
	stop()
}

type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestALeakIsReportedOnceAndKeepsItsMemory(t *testing.T) {
	if !Alone(t) {
		return
	}
	log := make(lines, 100)
	slog.SetDefault(slog.New(slog.NewTextHandler(log, nil)))
	openAll("closed", 0).close(t)
	alive := openAll("alive", 0)
	line := openAll("dropped\n", 0).line
	for deadline := time.Now().Add(time.Minute); len(log) < 4 && time.Now().Before(deadline); {
		runtime.GC()
	}
	for range 5 {
		runtime.GC()
		time.Sleep(time.Millisecond)
	}
	require.Len(t, log, 4)
	warnings := <-log + <-log + <-log + <-log
	assert.Equal(t, 4, strings.Count(warnings, `level=WARN`))
	assert.Regexp(t, fmt.Sprintf(`kind=arena name="dropped\\n" held="1.0 MiB" site=.*process_test.go:%d`, line), warnings)

	assert.Len(t, offheap.Allocators(), 7, "the dropped cache was released")
	for _, s := range offheap.Allocators() {
		assert.Equal(t, s.Name != "alive", s.Leaked, s)
		assert.Positive(t, s.InUse)
	}
	alive.close(t)
}
