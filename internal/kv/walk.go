package kv

import (
	"math"
	"slices"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/seqlock"
)

// A Copy is what All yields of an entry.
type Copy struct {
	Key, Value []byte
	Reads      uint8
}

// All yields copies of the live entries, which are valid until the next step, and holds no lock meanwhile.
// Their values are empty unless withValues is set.
func (st *Store) All(withValues bool, yield func(Copy) bool) {
	var copies []Copy
	bytes := []byte{}   // so that an empty key or value is not nil
	const stepBytes = 0 // one hash at a time, so that the loop body sees its own writes
	st.Walk(stepBytes, withValues, func(e *entry.Entry) {
		key, value := len(bytes), len(bytes)+e.KeyLen
		if withValues {
			bytes = st.appendKeyAndValue(bytes, e)
		} else {
			bytes = e.Append(bytes, st.Space.Memory, seqlock.Locked, e.HeaderLen, e.KeyLen)
		}
		copies = append(copies, Copy{bytes[key:value:value], slices.Clip(bytes[value:]), e.Reads()})
	}, func() bool {
		for _, c := range copies {
			if !yield(c) {
				return false
			}
		}
		copies, bytes = copies[:0], bytes[:0]
		return true
	})
}

// appendKeyAndValue is for the holder of the entry's lock.
func (st *Store) appendKeyAndValue(dst []byte, e *entry.Entry) []byte {
	return e.Append(dst, st.Space.Memory, seqlock.Locked, e.HeaderLen, e.KeyLen+e.ValueLen)
}

// Walk visits the live entries in steps. A step calls visit under a shard's lock, and then afterUnlock, which
// says whether to go on. It covers an index page if that page's entries have no more than stepBytes, and
// otherwise one hash. withValues says whether visit will read the values, so that Walk prefetches them too.
//
// The steps go by ascending hash, the one order that moves, splits and resizes all leave alone. So an entry
// that stays unchanged is visited once, and any other at most once.
func (st *Store) Walk(stepBytes int, withValues bool, visit func(*entry.Entry), afterUnlock func() bool) {
	var entries []entry.Entry
	var hashes []uint64
	add := func(e entry.Entry) { entries = append(entries, e) }
	for from, last := uint64(0), uint64(0); last != math.MaxUint64; from = last + 1 {
		s, bytes, now := st.Lock(from), 0, entry.Now()
		entries, hashes = entries[:0], hashes[:0]
		lines := 2 // of each entry, to prefetch
		if withValues {
			lines += int(min(s.MeanSize()/64, 10))
		}
		s.Index.Each(from, lines, func(_ index.Slot, e entry.Entry) bool {
			bytes += e.Size()
			add(e)
			return true
		})
		var first uint64 // which is below from if the page has just been merged
		first, last = s.Index.Range(from)
		for i := range entries {
			switch e := &entries[i]; {
			case e.Expiry() <= now || first < from && st.HashOf(st.Space.Memory, e) < from:
			case bytes <= stepBytes:
				visit(e)
			default:
				hashes = append(hashes, st.HashOf(st.Space.Memory, e))
			}
		}
		if s.Unlock(); !afterUnlock() {
			return
		}

		slices.Sort(hashes)
		for _, hash := range slices.Compact(hashes) {
			s, entries = st.Lock(hash), entries[:0]
			s.Index.Candidates(hash, add)
			for i := range entries {
				if st.HashOf(st.Space.Memory, &entries[i]) == hash && !entries[i].Expired() {
					visit(&entries[i])
				}
			}
			if s.Unlock(); !afterUnlock() {
				return
			}
		}
	}
}
