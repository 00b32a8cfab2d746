package kv

// A lookup waits for its bucket and then for its entry, far longer than it computes. In a series of lookups, those loads
// are started so many keys early. They then overlap with each other, and with the work on the keys before.
const (
	bucketsAhead = 16
	entriesAhead = 8
	together     = 4 // are started at once, so that their walks of the page tables overlap too
)

// A Series starts those loads for Len lookups. Before each lookup its user gives it the keys that it Wants, and then calls Next.
type Series struct {
	Store *Store
	Len   int

	Given         int // keys so far
	entries, done int // how many it has asked for, and how many hashes Next has returned
	ahead         [bucketsAhead]coming
}

type coming struct {
	shard *Shard
	hash  uint64
}

// Wants reports whether it is time to give it the key of index Given.
func (s *Series) Wants() bool { return s.Given < min(s.done&^(together-1)+bucketsAhead, s.Len) }

// Give starts loading that key's bucket.
func (s *Series) Give(key []byte) {
	hash := s.Store.Hash(key)
	shard := s.Store.Shards().For(hash)
	s.ahead[uint(s.Given)%bucketsAhead] = coming{shard, hash}
	s.Given++
	shard.Index.PrefetchBucket(hash)
}

// Next returns the hash of the key to look up now.
func (s *Series) Next() uint64 {
	if s.done%together == 0 {
		for end := min(s.done+entriesAhead, s.Len); s.entries < end; s.entries++ {
			c := s.ahead[uint(s.entries)%bucketsAhead]
			c.shard.Index.PrefetchEntry(c.shard.Seq.Read(), c.hash)
		}
	}
	s.done++
	return s.ahead[uint(s.done-1)%bucketsAhead].hash
}
