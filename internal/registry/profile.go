package registry

import "github.com/arena/arena/internal/profile"

// Samples are the allocator's, which must have been made by its constructor.
func (i Identity) Samples() *profile.Samples { return &i.entry.samples }

// Profile says where each open allocator's bytes in use were allocated.
func Profile() (allocators []profile.Allocator) {
	for _, e := range listed() {
		e.mu.Lock()
		inUse := e.usage().InUse
		e.mu.Unlock()
		allocators = append(allocators, profile.Allocator{Kind: e.kind, Name: e.name, Samples: e.samples.Explain(inUse, e.caller[:])})
	}
	return allocators
}

// RestartCountdowns tells the Sources that count down to a sample that the rate has changed.
func RestartCountdowns() {
	for _, e := range listed() {
		e.mu.Lock()
		if source, ok := e.source.(interface{ RestartCountdowns() }); ok {
			source.RestartCountdowns()
		}
		e.mu.Unlock()
	}
}
