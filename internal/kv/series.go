package kv

// A lookup waits for its bucket and then for its entry, far longer than it computes. In a series of lookups, those loads
// are started so many keys early. They then overlap with each other, and with the work on the keys before.
const (
	bucketsAhead = 16
	entriesAhead = 8
)

// A Series is the state of that. Before each lookup its user gives it the keys that it Wants, and then calls Next.
type Series struct {
	Store *Store
	Len   int

	Given         int // keys so far
	entries, done int // how many it has asked for, and how many hashes Next has returned
	hashes        [bucketsAhead]uint64
}

// Wants reports whether it is time to give it the key of index Given.
func (s *Series) Wants() bool { return s.Given < min(s.done+bucketsAhead, s.Len) }

// Give starts loading that key's bucket.
func (s *Series) Give(key []byte) {
	hash := s.Store.Hash(key)
	s.hashes[s.Given%bucketsAhead] = hash
	s.Given++
	s.Store.Shards().For(hash).Index.PrefetchBucket(hash)
}

// Next returns the hash of the key to look up now.
func (s *Series) Next() uint64 {
	for ; s.entries < min(s.done+entriesAhead, s.Len); s.entries++ {
		hash := s.hashes[s.entries%bucketsAhead]
		shard := s.Store.Shards().For(hash)
		shard.Index.PrefetchEntry(shard.Seq.Read(), hash)
	}
	s.done++
	return s.hashes[(s.done-1)%bucketsAhead]
}
