package cache

import (
	"iter"
	"math/bits"
	"slices"
	"sync"
)

// lookAhead is how many keys GetMany starts loading together: about what a core keeps in flight.
const lookAhead = 32

// valueBuffers spares GetMany an allocation. Buffers that grew beyond maxPooled are not kept.
var valueBuffers = sync.Pool{New: func() any { b := make([]byte, 0, 1024); return &b }}

const maxPooled = 64 << 10

// GetMany looks up keys and yields the hits in order, each with its index in keys. It is faster than
// a loop of Gets, because it overlaps their memory misses.
//
// A value is a copy that is valid until the next step. Each key is looked up when its turn comes, and
// no lock is held while the loop body runs, so the body may call any method.
func (c *Cache) GetMany(keys [][]byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) { c.store.getMany(keys, yield) }
}

func (c *store) getMany(keys [][]byte, yield func(int, []byte) bool) {
	if c == nil {
		return
	}
	buffer := valueBuffers.Get().(*[]byte)
	defer func() {
		if cap(*buffer) <= maxPooled {
			valueBuffers.Put(buffer)
		}
	}()
	var hashes [lookAhead]uint64
	for from := 0; from < len(keys); from += lookAhead {
		batch := keys[from:min(from+lookAhead, len(keys))]
		for i, key := range batch {
			hashes[i] = c.hash(key)
		}
		c.prefetchMany(hashes[:len(batch)])
		for i, key := range batch {
			value, ok := c.get(hashes[i], (*buffer)[:0], key)
			if *buffer = value; ok && !yield(from+i, value) {
				return
			}
		}
	}
}

// All yields the keys and values of the entries that have not expired, in no particular order. It
// does not count as reading them.
//
// Both are copies that are valid until the next step. No lock is held while the loop body runs, so
// the body may call any method. An entry that stays unchanged throughout is yielded once, and any
// other at most once.
func (c *Cache) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) { c.store.all(yield) }
}

// all goes by ascending hash, the one order that moves, splits and resizes all leave alone.
func (c *store) all(yield func(key, value []byte) bool) {
	var hashes []uint64
	var found copies
	for from, more := uint64(0), c != nil; more; more = from != 0 {
		hashes, from = c.hashesFrom(from, hashes[:0])
		slices.Sort(hashes)
		for _, hash := range slices.Compact(hashes) {
			c.copyEntries(hash, &found)
			rest := found.bytes
			for _, n := range found.lengths {
				if !yield(rest[:n.key:n.key], rest[n.key:n.both:n.both]) {
					return
				}
				rest = rest[n.both:]
			}
		}
	}
}

// hashesFrom appends the hashes from `from` to the end of its page. It also returns the first hash of
// the next page, which is 0 after the last.
func (c *store) hashesFrom(from uint64, hashes []uint64) (_ []uint64, next uint64) {
	s := c.lock(from)
	defer s.mu.Unlock()
	var depth uint8
	if len(s.directory) > 0 {
		id := s.pageID(from)
		depth = s.space.record(id).depth
		s.keysOf(id, func(hash uint64, _ slot) {
			if hash >= from {
				hashes = append(hashes, hash)
			}
		})
	}
	// Shard number and place are the halves of hash * shards. Divide the page's last such pair back.
	last, _ := bits.Div64(uint64(s.number), s.place(from)|^uint64(0)>>depth, s.shards)
	return hashes, last + 1
}

// copies holds the entries that share one hash: nearly always one.
type copies struct {
	bytes   []byte
	lengths []struct{ key, both int }
}

func (c *store) copyEntries(hash uint64, to *copies) {
	to.bytes, to.lengths = slices.Grow(to.bytes[:0], 1), to.lengths[:0]
	s := c.lock(hash)
	defer s.mu.Unlock()
	if len(s.directory) == 0 {
		return
	}
	m := s.space.memory
	for candidate := range s.page(hash).candidates(hash) {
		if e := m.entry(candidate.target()); c.hashEntry(m, &e) == hash && !e.expired() {
			to.bytes = m.appendBytes(to.bytes, &e, e.headerLen, e.keyLen+e.valueLen)
			to.lengths = append(to.lengths, struct{ key, both int }{e.keyLen, e.keyLen + e.valueLen})
		}
	}
}
