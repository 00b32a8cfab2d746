package evict

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/kv/entry"
	. "github.com/arena/arena/internal/testenv"
)

func TestHitsAndMissesAreExact(t *testing.T) {
	const workers, rounds = 16, 2000
	r := open(t, miB)
	r.fill(0, 3, 10, entry.Never)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for i, processors := range []int{runtime.GOMAXPROCS(0), len(r.lookups) + 6, 1} {
		runtime.GOMAXPROCS(processors)
		Parallel(workers, func(int) {
			for range rounds {
				r.present(0, 4)
			}
		})
		n := r.Count()
		assert.EqualValues(t, (i+1)*workers*rounds*3, n.Hits)
		assert.EqualValues(t, (i+1)*workers*rounds, n.Misses)
	}
}

func TestProcessorsWithoutACellShareOne(t *testing.T) {
	shared := &Cache{lookups: make(lookupCounts, 1)}
	Parallel(4, func(worker int) {
		for range 50_000 {
			shared.CountLookup(worker > 0)
		}
	})
	hits, misses := shared.lookups.sum()
	assert.Equal(t, [2]int64{150_000, 50_000}, [2]int64{hits, misses})
}
