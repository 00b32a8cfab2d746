package shard

import (
	"math"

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
}

// Entries yields the copies.
func (b *Batch) Entries(yield func(entry.Draft) bool) {
	rest := b.bytes
	for _, it := range b.items {
		key, both := int(it.keyLen), int(it.keyLen+it.valueLen)
		if !yield(entry.Draft{Key: rest[:key:key], Value: rest[key:both:both], Expiry: it.expiry, Reads: it.reads}) {
			return
		}
		rest = rest[both:]
	}
}

func (b *Batch) reset() {
	if b.bytes, b.items = b.bytes[:0], b.items[:0]; b.bytes == nil {
		b.bytes = []byte{}
	}
}

func (s *Shard) copyTo(b *Batch, e *entry.Entry, now clock.Instant) {
	if expiry := e.Expiry(); expiry > now {
		b.bytes = e.Append(b.bytes, s.space.Memory, seqlock.Locked, e.HeaderLen, e.KeyLen+e.ValueLen)
		b.items = append(b.items, item{int32(e.KeyLen), int32(e.ValueLen), expiry, e.Reads()})
	}
}

// CopyPage fills b with the live entries of the index page that starts at from, and returns the page's
// last hash. It fails if no page starts there, or the page ends after through, or has more than budget
// bytes.
func (s *Shard) CopyPage(b *Batch, from, through uint64, budget int) (last uint64, ok bool) {
	b.reset()
	s = s.lock(from)
	defer s.mu.Unlock()
	first, last := s.index.Range(from)
	now := clock.Now()
	if ok = first == from && last <= through; ok {
		s.index.Each(from, 3, func(_ index.Slot, e entry.Entry) bool {
			if ok = len(b.bytes)+e.Size() <= budget; ok {
				s.copyTo(b, &e, now)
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

// Copy fills b with the live entries that have a hash: nearly always one.
func (s *Shard) Copy(b *Batch, hash uint64) {
	b.reset()
	s = s.lock(hash)
	defer s.mu.Unlock()
	s.index.Candidates(hash, func(e entry.Entry) {
		if s.hasher.HashOf(s.space.Memory, &e) == hash && !e.Expired() {
			s.copyTo(b, &e, math.MinInt64)
		}
	})
}
