package cache

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/prefetch"
)

// An operation waits for memory far longer than it computes: for its shard's lock, its bucket, its
// entry, and in a Set for the page's record and the log's tail. The functions here start those loads
// early, so that they overlap. They change no result, and may be wrong.

// entryLines is how much of an entry is asked for at once, before its length is known.
const entryLines = 3

func (s *shard) publish() {
	s.published.Store(addressOf(unsafe.SliceData(s.directory))<<8 | uintptr(s.depth))
}

// prefetchBucket is called without any lock. The directory that it reads may be stale, but is still
// mapped, and the address that comes of it is not dereferenced.
//
//go:norace
func (l *layout) prefetchBucket(hash uint64, toWrite bool) {
	s := shardOf(l.shards, hash)
	published := s.published.Load()
	if published == 0 || core.ASan {
		return
	}
	i := s.place(hash) >> (64 - uint8(published))
	id := *(*segmentID)(core.Pointer(published>>8 + uintptr(i)*unsafe.Sizeof(segmentID(0))))
	if id.extent() >= len(l.memory) {
		return
	}
	base := l.memory[id.extent()]
	bucket := id.address(base) + uintptr(homeOf(hash))*bucketSize
	if toWrite {
		prefetch.LinesToWrite(bucket, 2)
	} else {
		prefetch.Lines(bucket, 2)
	}
}

func (s *shard) prefetchTail() {
	if id := s.tails[probation]; id != 0 {
		prefetch.LinesToWrite(addressOf(s.space.record(id)), 1)
		prefetch.LinesToWrite(s.space.address(id.at(int(s.tailHint))), entryLines)
	}
}

// prefetchMany starts loading the buckets of all the keys, and then their entries.
func (c *store) prefetchMany(hashes []uint64) {
	l := c.layout.Load()
	for _, hash := range hashes {
		l.prefetchBucket(hash, false)
		prefetch.LinesToWrite(addressOf(shardOf(l.shards, hash)), 1)
	}
	// A prefetch waits for its page table walk, and a lock waits for the prefetch, so none is
	// issued between the locks.
	var entries [lookAhead]uintptr
	for i, hash := range hashes {
		s := c.lock(hash)
		if len(s.directory) > 0 {
			for candidate := range s.page(hash).candidates(hash) {
				entries[i] = s.space.address(candidate.target())
				break
			}
		}
		s.mu.Unlock()
	}
	for i, hash := range hashes {
		if entries[i] != 0 {
			prefetch.Lines(entries[i], entryLines)
		}
		prefetch.LinesToWrite(addressOf(shardOf(l.shards, hash)), 1) // another core may have taken it
	}
}
