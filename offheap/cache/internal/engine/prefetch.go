package engine

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// PrefetchBucket is called without any lock. The directory that it reads may be stale, but is still
// mapped, and the address that comes of it is not dereferenced.
//
//go:norace
func (l *layout) PrefetchBucket(hash uint64, toWrite bool) {
	s := ShardOf(l.shards, hash)
	published := s.Published.Load()
	if published == 0 || core.ASan {
		return
	}
	i := s.Place(hash) >> (64 - uint8(published))
	id := *(*space.ID)(core.Pointer(published>>8 + uintptr(i)*unsafe.Sizeof(space.ID(0))))
	if id.Extent() >= len(l.memory) {
		return
	}
	base := l.memory[id.Extent()]
	bucket := id.Address(base) + uintptr(index.HomeOf(hash))*index.BucketSize
	if toWrite {
		prefetch.LinesToWrite(bucket, 2)
	} else {
		prefetch.Lines(bucket, 2)
	}
}

// prefetchMany starts loading the buckets of all the keys, and then their entries.
func (c *Engine) prefetchMany(hashes []uint64) {
	l := c.Layout.Load()
	for _, hash := range hashes {
		l.PrefetchBucket(hash, false)
		prefetch.LinesToWrite(space.AddressOf(ShardOf(l.shards, hash)), 1)
	}
	// A prefetch waits for its page table walk, and a lock waits for the prefetch, so none is
	// issued between the locks.
	var entries [lookAhead]uintptr
	for i, hash := range hashes {
		s := c.lock(hash)
		if len(s.Directory) > 0 {
			for candidate := range s.Page(hash).Candidates(hash) {
				entries[i] = s.Space.Address(candidate.Target())
				break
			}
		}
		s.Mu.Unlock()
	}
	for i, hash := range hashes {
		if entries[i] != 0 {
			prefetch.Lines(entries[i], shard.EntryLines)
		}
		prefetch.LinesToWrite(space.AddressOf(ShardOf(l.shards, hash)), 1) // another core may have taken it
	}
}
