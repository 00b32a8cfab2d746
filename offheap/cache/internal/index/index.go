// Package index maps a hash to the location of an entry.
package index

import (
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A shard's index is an extendible hash table: the top bits of a key's place pick a directory entry,
// which names a page. It grows and shrinks one page at a time, so no call rehashes more than that.
const (
	slotsPerPage = bucketsPerPage * slotsPerBucket
	SplitAt      = slotsPerPage * 7 / 8 // beyond it, probes get long
	MergeAt      = slotsPerPage / 2     // for two pages together; far enough below not to flap

	InlineDepth = 6  // a directory this deep fits in the shard
	MaxDepth    = 11 // and one this deep in a segment: 3.6 million entries for each shard
)

// Index finds the entries of one shard.
type Index struct {
	Directory   []space.ID     // 1<<depth of them, or none
	Published   atomic.Uintptr // the directory's address<<8 | depth, for prefetching
	Space       *space.Space
	Hasher      *entry.Hasher
	Shards      uint64   // how many there are
	DirectoryID space.ID // the segment that holds the directory, or 0 if it is inline
	Depth       uint8
	Inline      [1 << InlineDepth]space.ID
}

// Place spreads the hashes of one shard over all 64 bits again, keeping their order.
func (s *Index) Place(hash uint64) uint64 { return hash * s.Shards }

// pageID, page and home need a shard that has a directory.
func (s *Index) PageID(hash uint64) space.ID { return s.Directory[s.Place(hash)>>(64-s.Depth)] }

func (s *Index) Page(hash uint64) page { return PageAt(s.Space.Memory, s.PageID(hash)) }

func (s *Index) Home(hash uint64) *Bucket { return s.Page(hash).Bucket(HomeOf(hash)) }

func PageAt(m space.Memory, id space.ID) page { return page(id.Address(m[id.Extent()])) }

func (s *Index) HashAt(at space.Location) uint64 {
	e := entry.At(s.Space.Memory, at)
	return s.Hasher.HashEntry(s.Space.Memory, &e)
}

// KeysOf calls visit with the hash and slot of each key in a page. Slots hold no hashes, so this
// reads every key, a few buckets ahead of its use.
func (s *Index) KeysOf(id space.ID, visit func(uint64, Slot)) {
	const ahead = 4
	m := s.Space.Memory
	p := PageAt(m, id)
	for i := -ahead; i < bucketsPerPage; i++ {
		if i+ahead < bucketsPerPage {
			b := p.Bucket(i + ahead)
			for used := b.Occupied(); used != 0; used = used.rest() {
				prefetch.Lines(m.Address(b.Location(used.First())), 1)
			}
		}
		if i >= 0 {
			for used := p.Bucket(i).Occupied(); used != 0; used = used.rest() {
				visit(s.HashAt(p.Bucket(i).Location(used.First())), Slot{p.Bucket(i), used.First()})
			}
		}
	}
}

// Pages calls visit with each page's run of directory entries.
func (s *Index) Pages(visit func(run []space.ID)) {
	for rest := s.Directory; len(rest) > 0; {
		n := 1 << (s.Depth - s.Space.Record(rest[0]).Depth)
		visit(rest[:n])
		rest = rest[n:]
	}
}

func (s *Index) Publish() {
	s.Published.Store(space.AddressOf(unsafe.SliceData(s.Directory))<<8 | uintptr(s.Depth))
}
