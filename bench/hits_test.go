package main

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheModelsOnKnownSequences(t *testing.T) {
	for _, c := range []struct {
		keys                 string
		entries, lru, belady int
	}{
		{"a", 1, 0, 0},
		{"aaa", 1, 2, 2},
		{"abab", 1, 0, 1},
		{"abab", 2, 2, 2},
		{"abacab", 2, 2, 3},
		{"abcabcabc", 2, 0, 4},
		{"123412512345", 3, 2, 5}, // Belady's own, with 10 and 7 misses
		{"123412512345", 4, 4, 6},
	} {
		var keys []uint32
		for _, k := range c.keys {
			keys = append(keys, uint32(k))
		}
		assert.Equal(t, c.lru, lruHits(renumber(keys), c.entries), c)
		assert.Equal(t, c.belady, beladyHits(renumber(keys), c.entries), c)
	}
}

// mostHits tries every choice of what to drop from a set of keys.
func mostHits(t trace, set uint, entries int) (most int) {
	if len(t) == 0 {
		return 0
	}
	hit := int(set >> t[0] & 1)
	if set |= 1 << t[0]; bits.OnesCount(set) <= entries {
		return hit + mostHits(t[1:], set, entries)
	}
	for rest := set; rest != 0; rest &= rest - 1 {
		most = max(most, mostHits(t[1:], set&^(rest&-rest), entries))
	}
	return most
}

func TestTheModelsAgreeWithBruteForce(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		keys, entries := make(trace, 12), 1+r.IntN(3)
		var recent []uint32
		hits := 0
		for i := range keys {
			keys[i] = r.Uint32N(5)
			if at := slices.Index(recent, keys[i]); at >= 0 {
				recent, hits = slices.Delete(recent, at, at+1), hits+1
			}
			recent = append(recent, keys[i])
			recent = recent[max(len(recent)-entries, 0):]
		}
		require.Equal(t, hits, lruHits(keys, entries), keys)
		require.Equal(t, mostHits(keys, 0, entries), beladyHits(keys, entries), keys)
	}
}

func TestOurCacheIsSizedToTheEntries(t *testing.T) {
	for _, entries := range []int{300, 2000} {
		_, held := ourHits(slidingWindow()[:50_000], entries)
		assert.InEpsilon(t, entries, held, 0.01)
	}
}

func TestTheTableGivesMeansAndWorstGapsByGroup(t *testing.T) {
	table := hitTable([]*hitCase{
		{group: tuning, source: "cs", entries: 100, held: 100, ours: 10, peers: &peerHits{20, 5, 50}},
		{group: tuning, source: "cs", entries: 200, held: 203, ours: 30, peers: &peerHits{26, 31, 60}},
		{group: heldOut, source: "new", entries: 100, held: 100, ours: 50},
	})
	for _, want := range []string{
		"| **tuning: mean** |  |  | 20.0 | 23.0 | 18.0 | 55.0 | -3.0 | +2.0 |", "| -10.0 | -1.0 |",
		"203 (off by over 1%)", "| **held out: mean** |  |  | 50.0 |  |", "- cs: " + byLIRS,
	} {
		assert.Contains(t, table, want)
	}
}
