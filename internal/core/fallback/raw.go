package fallback

import (
	"sync"

	"github.com/arena/arena/internal/mem"
)

// Raw holds plain extents for an allocator that manages them itself.
type Raw struct{ *raw }

type raw struct {
	mu sync.Mutex
	account
	extents map[uintptr]extent
}

// NewRaw makes an empty one, which has no limit.
func NewRaw() (Raw, error) { return Raw{&raw{extents: map[uintptr]extent{}}}, nil }

// Take adds an extent of size bytes, a whole number of pages. It is not zeroed.
func (r *raw) Take(size int64) (uintptr, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var k kind
	if mem.Race {
		k = unwatched
	}
	x, err := r.take(int(size), 0, k)
	if err == nil {
		r.extents[x.start] = x
	}
	return x.start, err
}

// Release returns an extent to the system. It stays readable.
func (r *raw) Release(start uintptr) {
	r.mu.Lock()
	x := r.extents[start]
	delete(r.extents, start)
	r.charge(-x.size)
	r.mu.Unlock()
	releasePages(x)
}

// Check validates the extents.
func (r *raw) Check() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	held := 0
	for _, x := range r.extents {
		held += x.size
	}
	return invariant(r.held.Load() == int64(held), "a Raw holds its extents")
}

// Destroy returns every extent to the system. No method may be called afterwards.
func (r *raw) Destroy() {
	for start := range r.extents {
		r.Release(start)
	}
}
