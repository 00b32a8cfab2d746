package kv

// A lookup waits for its bucket and then for its entry, far longer than it computes. In a series of lookups, those loads
// are started so many keys early. They then overlap with each other, and with the work on the keys before.
const (
	bucketsAhead = 16
	entriesAhead = 8
)

// A Series is the state of that. The zero value is ready.
type Series struct {
	hashes           [2 * bucketsAhead]uint64
	buckets, entries int // that it has asked for
}

// Before is called before the i'th of n lookups, for each in turn. It returns that key's hash.
func (s *Series) Before(st *Store, i, n int, key func(i int) []byte) uint64 {
	shards := st.Shards()
	for ; s.buckets < min(i+bucketsAhead, n); s.buckets++ {
		hash := st.Hash(key(s.buckets))
		s.hashes[s.buckets%len(s.hashes)] = hash
		shards.For(hash).Index.PrefetchBucket(hash)
	}
	for ; s.entries < min(i+entriesAhead, n); s.entries++ {
		hash := s.hashes[s.entries%len(s.hashes)]
		shard := shards.For(hash)
		shard.Index.PrefetchEntry(shard.Seq.Read(), hash)
	}
	return s.hashes[i%len(s.hashes)]
}
