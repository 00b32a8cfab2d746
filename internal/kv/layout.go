package kv

import (
	"math/bits"

	"github.com/arena/arena/internal/kv/logs"
)

// A layout is what Resize replaces. It does not change once it is published.
type layout struct {
	shardSet
	maxBytes int64 // as Stats shows it: never less than is held
	maxValue int
}

// A shardSet is all the shards of a store. Each has the entries whose hashes lie in one range.
type shardSet struct {
	shards []shard
	global *logs.Global
}

// shardsFor gives each shard at least 2 MiB, of which its half-filled segments waste 1% at most.
func shardsFor(maxBytes int64) int {
	n := 160
	for n > 1 && maxBytes < int64(n)*2<<20 {
		n /= 2
	}
	return n
}

// newShards makes n empty shards, at most 256, for a store of the given capacity.
func (st *Store) newShards(n int, capacity int64) shardSet {
	grades := uint8(logs.CacheGrades)
	if st.owner != nil {
		grades = logs.MapGrades
	}
	set := shardSet{make([]shard, n), logs.NewGlobal(n, capacity, grades)}
	for i := range set.shards {
		s := &set.shards[i]
		s.space, s.hasher, s.global, s.number, s.owner = st.space, &st.Hasher, set.global, i, st.owner
		s.index.Init(s.space, s.hasher, i, n)
		s.logs.Init(s.space, s.global, i)
		s.syncPolicy()
	}
	return set
}

func (set *shardSet) shardFor(hash uint64) *shard {
	i, _ := bits.Mul64(hash, uint64(len(set.shards)))
	return &set.shards[i]
}

// lockAll stops every write, but no lookup. No other code holds the locks of two shards.
func (set *shardSet) lockAll() (unlock func()) {
	shards := set.shards // the set may have others by the time they are unlocked
	for i := range shards {
		shards[i].mu.Lock()
	}
	return func() {
		for i := range shards {
			shards[i].mu.Unlock()
		}
	}
}

// forgetEntries empties the shards, whose memory is about to be released. The caller has locked them all.
func (set *shardSet) forgetEntries(andClose bool) {
	for i := range set.shards { // all first, so that it happens at one instant
		set.shards[i].seq.Begin()
	}
	set.global.Clear()
	for i := range set.shards {
		s := &set.shards[i]
		s.index.Forget()
		s.logs.Init(s.space, s.global, i)
		s.entries, s.bytes, s.closed = 0, 0, andClose
		for hash := range s.watches {
			s.notifyWatches(hash)
		}
		s.syncPolicy()
		s.seq.End()
	}
}

// count sums the shards' counts.
func (set *shardSet) count() (sum Counts) {
	for i := range set.shards {
		s := &set.shards[i]
		s.mu.Lock()
		sum.Entries += int64(s.entries)
		sum.Bytes += s.bytes
		sum.Sets += s.sets
		sum.Evictions += s.evictions
		sum.Expirations += s.expirations
		next := s.replacedBy
		s.mu.Unlock()
		if next != nil {
			return next.count()
		}
	}
	return sum
}

// weigh is about the bytes of the entries, with so many more for each. It waits for no lock.
//
//go:norace
func (set *shardSet) weigh(perEntry int64) (sum int64) {
	for i := range set.shards {
		sum += set.shards[i].bytes + int64(set.shards[i].entries)*perEntry
	}
	return sum
}
