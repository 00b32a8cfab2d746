package engine

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
)

// lookAhead is how many keys GetMany starts loading together: about what a core keeps in flight.
const lookAhead = 32

// valueBuffers spares GetMany an allocation. Buffers that grew beyond maxPooled are not kept.
var valueBuffers = sync.Pool{New: func() any { b := make([]byte, 0, 1024); return &b }}

const maxPooled = 64 << 10

func (c *Engine) GetMany(keys [][]byte, yield func(int, []byte) bool) {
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
			hashes[i] = c.Hash(key)
		}
		c.prefetchMany(hashes[:len(batch)])
		for i, key := range batch {
			value, ok := c.Get(hashes[i], (*buffer)[:0], key)
			if *buffer = value; ok && !yield(from+i, value) {
				return
			}
		}
	}
}

// All goes by ascending hash, the one order that moves, splits and resizes all leave alone.
func (c *Engine) All(yield func(key, value []byte) bool) {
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
func (c *Engine) hashesFrom(from uint64, hashes []uint64) (_ []uint64, next uint64) {
	s := c.lock(from)
	defer s.Mu.Unlock()
	var depth uint8
	if len(s.Directory) > 0 {
		id := s.PageID(from)
		depth = s.Space.Record(id).Depth
		s.KeysOf(id, func(hash uint64, _ index.Slot) {
			if hash >= from {
				hashes = append(hashes, hash)
			}
		})
	}
	// Shard number and place are the halves of hash * shards. Divide the page's last such pair back.
	last, _ := bits.Div64(uint64(s.Number), s.Place(from)|^uint64(0)>>depth, s.Shards)
	return hashes, last + 1
}

// copies holds the entries that share one hash: nearly always one.
type copies struct {
	bytes   []byte
	lengths []struct{ key, both int }
}

func (c *Engine) copyEntries(hash uint64, to *copies) {
	to.bytes, to.lengths = slices.Grow(to.bytes[:0], 1), to.lengths[:0]
	s := c.lock(hash)
	defer s.Mu.Unlock()
	if len(s.Directory) == 0 {
		return
	}
	m := s.Space.Memory
	for candidate := range s.Page(hash).Candidates(hash) {
		if e := entry.At(m, candidate.Target()); c.HashEntry(m, &e) == hash && !e.Expired() {
			to.bytes = entry.AppendBytes(m, to.bytes, &e, e.HeaderLen, e.KeyLen+e.ValueLen)
			to.lengths = append(to.lengths, struct{ key, both int }{e.KeyLen, e.KeyLen + e.ValueLen})
		}
	}
}
