package space

import "github.com/arena/arena/offheap/cache/internal/clock"

// A tournament finds the extent whose segments are due soonest. It is a binary tree in a slice:
// extent i is the leaf at len/2 + i, and every other node k > 0 is the lesser of 2k and 2k+1.
type tournament []clock.Instant

// grown returns a tournament of the same values with at least n leaves.
func (t tournament) grown(n int) tournament {
	g := make(tournament, 2*n)
	for i := range g {
		g[i] = clock.Never
	}
	for i, due := range t[len(t)/2:] {
		g.set(i, due)
	}
	return g
}

func (t tournament) Get(extent int) clock.Instant { return t[len(t)/2+extent] }

func (t tournament) set(extent int, due clock.Instant) {
	k := len(t)/2 + extent
	for t[k] = due; k > 1; k /= 2 {
		t[k/2] = min(t[k], t[k^1])
	}
}

func (t tournament) lower(extent int, due clock.Instant) {
	for k := len(t)/2 + extent; k > 0 && due < t[k]; k /= 2 {
		t[k] = due
	}
}

func (t tournament) winner() (extent int, due clock.Instant) {
	k := 1
	for k < len(t)/2 && t[1] != clock.Never {
		if k *= 2; t[k] != t[1] {
			k++
		}
	}
	return k - len(t)/2, t[1]
}
