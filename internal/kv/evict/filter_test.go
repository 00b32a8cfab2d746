package evict

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAFilterOfAnySizeHasItsHashesAndFewOthers(t *testing.T) {
	const probes = 100_000
	for _, n := range []int{1, minFilterWords * hashesPerWord, 3_000_000} {
		f := newFilter(n)
		matches := func(random *rand.PCG, tries int) (matched int) {
			for range tries {
				if f.mayHave(random.Uint64()) {
					matched++
				}
			}
			return matched
		}
		for random, i := rand.NewPCG(1, 0), 0; i < n; i++ {
			f.add(random.Uint64())
		}
		assert.Equal(t, min(n, probes), matches(rand.NewPCG(1, 0), min(n, probes)))
		assert.Less(t, matches(rand.NewPCG(2, 0), probes), probes*6/1000, n)
	}
}
