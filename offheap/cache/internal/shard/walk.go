package shard

import (
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
)

// A Batch holds copies of entries. It has no pointers but its two slices.
type Batch struct {
	bytes []byte
	items []item
}

type item struct {
	keyLen, valueLen int32
	expiry           clock.Instant
	reads            uint8
	omitted          bool // the value was too long
}

// NewBatch makes one with room for so many bytes.
func NewBatch(room int) *Batch { return &Batch{bytes: make([]byte, 0, room)} }

// Entries yields the copies. A Value is nil only if it was too long to copy.
func (b *Batch) Entries(yield func(entry.Draft) bool) {
	rest := b.bytes
	for _, it := range b.items {
		key, both := int(it.keyLen), int(it.keyLen+it.valueLen)
		value := rest[key:both:both]
		if it.omitted {
			value = nil
		}
		if !yield(entry.Draft{Key: rest[:key:key], Value: value, Expiry: it.expiry, Reads: it.reads}) {
			return
		}
		rest = rest[both:]
	}
}

func (b *Batch) reset() { b.bytes, b.items = b.bytes[:0], b.items[:0] }

func (s *Shard) copyTo(b *Batch, e *entry.Entry, longest int) {
	it := item{int32(e.KeyLen), int32(e.ValueLen), e.Expiry(), e.Reads(), e.ValueLen > longest}
	if it.omitted {
		it.valueLen = 0
	}
	b.bytes = e.Append(b.bytes, s.space.Memory, seqlock.Locked, e.HeaderLen, int(it.keyLen+it.valueLen))
	b.items = append(b.items, it)
}

// CopyPage fills b with the live entries of the index page that starts at from, and returns the page's
// last hash. It fails if no page starts there, or the page ends after through, or has more than budget
// bytes. It omits values beyond longest.
func (s *Shard) CopyPage(b *Batch, from, through uint64, budget, longest int) (last uint64, ok bool) {
	b.reset()
	s = s.lock(from)
	defer s.mu.Unlock()
	first, last := s.index.Range(from)
	now := clock.Now()
	if ok = first == from && last <= through; ok {
		lines := min(s.bytes/int64(max(s.entries, 1))/64+2, 12) // of a usual entry
		s.index.Each(from, int(lines), func(_ index.Slot, e entry.Entry) bool {
			if ok = len(b.bytes)+e.Size() <= budget; ok && e.Expiry() > now {
				s.copyTo(b, &e, longest)
			}
			return ok
		})
	}
	return last, ok
}

// Hashes appends those of from's page that lie between from and through, and returns the last hash that
// it has covered.
func (s *Shard) Hashes(hashes []uint64, from, through uint64) (_ []uint64, last uint64) {
	s = s.lock(from)
	defer s.mu.Unlock()
	s.index.Each(from, 1, func(_ index.Slot, e entry.Entry) bool {
		if hash := s.hasher.HashOf(s.space.Memory, &e); from <= hash && hash <= through {
			hashes = append(hashes, hash)
		}
		return true
	})
	_, last = s.index.Range(from)
	return hashes, min(last, through)
}

// Copy fills b with the live entries that have a hash: nearly always one. It omits values beyond longest.
func (s *Shard) Copy(b *Batch, hash uint64, longest int) {
	b.reset()
	s = s.lock(hash)
	defer s.mu.Unlock()
	s.index.Candidates(hash, func(e entry.Entry) {
		if s.hasher.HashOf(s.space.Memory, &e) == hash && !e.Expired() {
			s.copyTo(b, &e, longest)
		}
	})
}

// CopyInto copies a live entry's key and then its value to the room that it is given, under the lock.
func (s *Shard) CopyInto(hash uint64, key []byte, room func(valueLen int, expiry clock.Instant, reads uint8) []byte) {
	s = s.lock(hash)
	defer s.mu.Unlock()
	var f found
	if s.findLive(hash, key, &f) {
		f.Append(room(f.ValueLen, f.Expiry(), f.Reads())[:0], s.space.Memory, seqlock.Locked, f.HeaderLen, f.KeyLen+f.ValueLen)
	}
}
