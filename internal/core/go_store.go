//go:build !cgo || !unix || offheap_fallback

package core

import "sync"

// Store holds plain extents for an allocator that manages them itself.
type Store struct{ *store }

type store struct {
	mu sync.Mutex
	account
	extents map[uintptr]extent
}

// NewStore makes an empty store without a limit.
func NewStore() (Store, error) { return Store{&store{extents: map[uintptr]extent{}}}, nil }

// Take adds an extent of size bytes, a whole number of pages. It is not zeroed.
func (s *store) Take(size int64) (uintptr, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var k kind
	if Race {
		k = apart
	}
	x, err := s.take(int(size), 0, k)
	if err == nil {
		s.extents[x.start] = x
	}
	return x.start, err
}

// Release returns an extent to the system. It stays readable.
func (s *store) Release(start uintptr) {
	s.mu.Lock()
	x := s.extents[start]
	delete(s.extents, start)
	s.charge(-x.size)
	s.mu.Unlock()
	releasePages(x)
}

// Check validates the store's extents.
func (s *store) Check() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	held := 0
	for _, x := range s.extents {
		held += x.size
	}
	return invariant(s.held.Load() == int64(held), "a store holds its extents")
}

// Destroy returns every extent to the system. No method may be called afterwards.
func (s *store) Destroy() {
	for start := range s.extents {
		s.Release(start)
	}
}
