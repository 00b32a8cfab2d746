package evict

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
)

// An Access says what a lookup does with the entry that it finds.
type Access uint8

// The kinds of access.
const (
	Read Access = iota // copy its value, and tell the policy of the read, or of the miss
	Peek               // copy its value
	Has                // neither
)

// Lookup appends a key's value to dst, or returns dst as it was. It counts as neither a hit nor a miss, since the caller
// may yet find the value useless. CountLookup does that.
func (c *Cache) Lookup(dst, key []byte, how Access) (value []byte, expiry entry.Instant, ok bool) {
	return c.lookup(0, dst, key, how)
}

// lookup hashes the key unless it is given the hash. That lets Lookup be inlined, which saves a hit a tenth of its time.
func (c *Cache) lookup(hash uint64, dst, key []byte, how Access) ([]byte, entry.Instant, bool) {
	if c == nil {
		return dst, 0, false
	}
	if hash == 0 {
		hash = c.store.Hash(key)
	}
	var seen kv.Sighting
	s := c.config.Load().shardFor(hash)
	value, ok, sure := s.TryGet(&seen, hash, dst, key, how != Has)
	switch {
	case !sure:
		gone := notices{cache: c}
		s = c.lock(hash)
		value, seen.Expiry, ok = s.lookupLocked(&seen, hash, dst, key, how, &gone)
		s.Unlock()
		gone.tell()
	case how != Read:
	case ok && seen.Entry.Reads() < entry.MaxReads:
		s.tryCountRead(&seen)
	case !ok && seen.Ghosts != nil:
		s.policy.Missed(seen.Ghosts, hash)
	}
	return value, seen.Expiry, ok
}

// has is a lookup on the way to a write, which tells the listeners later.
func (c *Cache) has(w *write, gone *notices) bool {
	if _, ok, sure := c.config.Load().shardFor(w.hash).TryGet(new(kv.Sighting), w.hash, nil, w.Key, false); sure {
		return ok
	}
	s := c.lock(w.hash)
	defer s.Unlock()
	return s.findLive(w.hash, w.Key, Has, new(kv.Found), gone)
}

// tryCountRead takes the lock, since without it the bytes may be another entry's at any moment. It does not
// wait: a read that meets a writer goes uncounted.
func (s *shard) tryCountRead(seen *kv.Sighting) {
	if s.TryLock() {
		if seen.Guard.Holds() {
			seen.Entry.CountRead()
		}
		s.Unlock()
	}
}

func (s *shard) lookupLocked(seen *kv.Sighting, hash uint64, dst, key []byte, how Access, gone *notices) ([]byte, entry.Instant, bool) {
	var f kv.Found
	if !s.findLive(hash, key, how, &f, gone) {
		return dst, 0, false
	}
	if how != Has {
		dst = s.AppendValue(dst, &f, seen)
	}
	return dst, f.Expiry(), true
}

// findLive looks a key up, and expels an entry that has expired. It tells the policy of a Read, also one that
// misses, since no Set may follow.
func (s *shard) findLive(hash uint64, key []byte, how Access, f *kv.Found, gone *notices) bool {
	switch {
	case !s.Find(hash, key, f):
		if page := s.Index.PageFor(hash); how == Read && page.Exists() {
			s.policy.Missed(page.Ghosts(), hash)
		}
		return false
	case f.Expired():
		s.expelNow(f, expired, gone)
		return false
	case how == Read:
		f.CountRead()
	}
	return true
}

// GetMany reads keys, counts the lookups, and yields the hits with their indexes. A value is valid until the
// next step.
func (c *Cache) GetMany(keys [][]byte, yield func(int, []byte) bool) {
	if c == nil {
		return
	}
	b := kv.NewBuffer()
	defer b.Free()
	series := kv.Series{Store: &c.store, Len: len(keys)}
	for i, key := range keys {
		for series.Wants() {
			series.Give(keys[series.Given])
		}
		value, _, ok := c.lookup(series.Next(), b.Bytes[:0], key, Read)
		c.CountLookup(ok)
		if b.Bytes = value; ok && !yield(i, value) {
			return
		}
	}
}
