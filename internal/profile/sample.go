// Package profile samples allocations, and writes what is in use in pprof's format.
//
// Sample points fall on the allocated bytes at random, a rate apart on average, and an allocation
// with a point in it is sampled. The allocators count down to the next point themselves.
package profile

import (
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	_ "github.com/arena/arena/internal/platform" // stops unsupported builds
)

// Rate is the mean number of bytes between sample points, or 0 for none.
var Rate atomic.Int64

// never is a distance that no allocator covers, and to which any size can be added.
const never = 1 << 62

// Distance draws the number of bytes before the next sample point. The distribution has no memory,
// so a countdown may be dropped and drawn again at any time.
func Distance(rate int64) int {
	if rate == 0 {
		return never
	}
	return int(min(rand.ExpFloat64()*float64(rate), never))
}

// Sampled draws whether an allocation that no countdown covers has a sample point in it.
func Sampled(size int) bool { return Distance(Rate.Load()) < size }

// maxDepth is how many of the innermost frames a sample keeps.
const maxDepth = 64

// A Sample stands for some bytes that were allocated at one call stack.
type Sample struct {
	Stack []uintptr
	Bytes float64
}

// Samples are those of one allocator's live allocations. The zero value is empty.
type Samples struct {
	mu sync.Mutex
	at map[uintptr]Sample
}

// Add samples the allocation that the caller is making.
func (s *Samples) Add(address uintptr, size int) {
	var stack [maxDepth]uintptr
	depth := runtime.Callers(3, stack[:])
	chance := -math.Expm1(-float64(size) / float64(Rate.Load())) // 1, if the rate has just become 0
	s.Restore(address, Sample{slices.Clone(stack[:depth]), float64(size) / chance})
}

// Restore undoes Drop.
func (s *Samples) Restore(address uintptr, sample Sample) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.at == nil {
		s.at = map[uintptr]Sample{}
	}
	s.at[address] = sample
}

// Drop forgets the sample at an address, and returns it.
func (s *Samples) Drop(address uintptr) Sample {
	s.mu.Lock()
	defer s.mu.Unlock()
	sample := s.at[address]
	delete(s.at, address)
	return sample
}

// Clear forgets every sample.
func (s *Samples) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.at = nil
}

// Explain divides inUse bytes among the samples. What they leave over counts at site; if by chance
// they stand for more, they are scaled down.
func (s *Samples) Explain(inUse int64, site []uintptr) []Sample {
	s.mu.Lock()
	samples := slices.Collect(maps.Values(s.at))
	s.mu.Unlock()
	sum := 0.0
	for _, sample := range samples {
		sum += sample.Bytes
	}
	if sum <= float64(inUse) {
		return append(samples, Sample{site, float64(inUse) - sum})
	}
	for i := range samples {
		samples[i].Bytes *= float64(inUse) / sum
	}
	return samples
}
