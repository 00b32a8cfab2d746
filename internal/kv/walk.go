package kv

import (
	"math"
	"slices"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
)

// A Copy is what All yields of an entry.
type Copy struct {
	Key, Value []byte
	Reads      uint8
}

// All yields copies of the live entries, which are valid until the next step, and holds no lock meanwhile.
// An entry that stays unchanged is yielded once, and any other at most once.
func (st *Store) All(yield func(Copy) bool) {
	var copies []Copy
	bytes := []byte{} // so that an empty key or value is not nil
	for hash := range st.hashes {
		copies, bytes = copies[:0], bytes[:0]
		st.withHash(hash, func(m space.Memory, e entry.Entry) {
			key, value := len(bytes), len(bytes)+e.KeyLen
			bytes = e.Append(bytes, m, seqlock.Locked, e.HeaderLen, e.KeyLen+e.ValueLen)
			copies = append(copies, Copy{bytes[key:value:value], slices.Clip(bytes[value:]), e.Reads()})
		})
		for _, e := range copies {
			if !yield(e) {
				return
			}
		}
	}
}

// hashes yields the hashes of the entries, each once, and holds no lock meanwhile. It goes by ascending hash,
// the one order that moves, splits and resizes all leave alone.
func (st *Store) hashes(yield func(uint64) bool) {
	var page []uint64
	st.eachPage(func(s *shard, from uint64) {
		page = page[:0]
		s.index.Each(from, int(min(s.meanSize()/64+2, 4)), func(_ index.Slot, e entry.Entry) bool {
			if hash := s.hasher.HashOf(s.space.Memory, &e); hash >= from {
				page = append(page, hash)
			}
			return true
		})
	}, func() bool {
		slices.Sort(page)
		for _, hash := range slices.Compact(page) {
			if !yield(hash) {
				return false
			}
		}
		return true
	})
}

// eachPage goes through the index pages in the order of their hashes. It calls locked with each one's shard and
// first hash, and then unlocked, which says whether to go on.
func (st *Store) eachPage(locked func(s *shard, from uint64), unlocked func() bool) {
	for from, last := uint64(0), uint64(0); st != nil && last != math.MaxUint64; from = last + 1 {
		s := st.lock(from)
		locked(s, from)
		_, last = s.index.Range(from)
		if s.mu.Unlock(); unlocked != nil && !unlocked() {
			return
		}
	}
}

// withHash calls visit, under the shard's lock, with the live entries that have a hash: nearly always one.
func (st *Store) withHash(hash uint64, visit func(space.Memory, entry.Entry)) {
	s := st.lock(hash)
	defer s.mu.Unlock()
	s.index.Candidates(hash, func(e entry.Entry) {
		if s.hasher.HashOf(s.space.Memory, &e) == hash && !e.Expired() {
			visit(s.space.Memory, e)
		}
	})
}
