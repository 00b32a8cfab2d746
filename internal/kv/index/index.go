// Package index maps a key to the location of its entry, for one shard.
//
// It is an extendible hash table: the top bits of a key's place pick a directory entry, which names a
// page. It grows and shrinks one page at a time, so no call rehashes more than that.
package index

import (
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

const (
	slotsPerPage = bucketsPerPage * slotsPerBucket
	// SplitAt is the most keys in a page as a rule. Beyond it, probes get long.
	SplitAt = slotsPerPage * 7 / 8
	// MostKeys is the most that a page can be made to take. Chance moves a page's count by about 42, so what one hash
	// has spread over pages of SplitAt keys, another spreads over no more pages of this many.
	MostKeys = SplitAt + 5*42
	mergeAt  = slotsPerPage / 2 // for two pages together; far enough below not to flap

	// SafeKeys is a number that a shard's index always has room for.
	SafeKeys = SplitAt << maxDepth * 3 / 4

	// BytesPerEntry is what an entry takes of a page that has just been split.
	BytesPerEntry = 2 * space.SegmentSize / SplitAt

	inlineDepth = 6  // a directory this deep fits in the Index
	maxDepth    = 11 // and one this deep in a segment: 3.6 million entries for each shard

	// entryLines is how much of an entry is asked for at once, before its length is known.
	entryLines = 3
)

// Index is guarded by its shard's lock. Only the prefetches, and the methods that take a seqlock.Guard, may
// be called without it.
type Index struct {
	// The directory has 1<<depth entries. Its address, or 0 if it is inline, shares a word with its
	// depth, so that a reader never pairs one directory's address with another's depth.
	shape  atomic.Uintptr
	shards uint64 // how many there are
	space  *space.Space
	hasher *entry.Hasher
	number int      // of the shard
	moved  space.ID // the segment that holds the directory, or 0
	inline [1 << inlineDepth]space.ID
}

// Init readies the empty index of shard number, of so many.
func (x *Index) Init(sp *space.Space, hasher *entry.Hasher, number, shards int) {
	x.space, x.hasher, x.number, x.shards = sp, hasher, number, uint64(shards)
}

// place spreads the hashes of one shard over all 64 bits again, keeping their order.
func (x *Index) place(hash uint64) uint64 { return hash * x.shards }

// pageID is 0 if the index has no page.
//
//go:norace
func (x *Index) pageID(hash uint64) space.ID {
	shape := x.shape.Load()
	i := x.place(hash) >> 1 >> (^shape & 63) // by 64 less the depth, which may be 0
	if shape>>8 == 0 {
		return x.inline[i%(1<<inlineDepth)]
	}
	return *(*space.ID)(mem.Pointer(shape>>8 + uintptr(i)*unsafe.Sizeof(x.moved)))
}

func (x *Index) page(id space.ID) page      { return page(x.space.Start(id)) }
func (x *Index) record(id space.ID) *record { return (*record)(x.space.RecordOf(id)) }

// Find looks a key up, and fills e. If there is no slot, it gives the ghosts of the key's bucket, or nil.
//
// The result counts only if g still holds afterwards. But if there is a slot then e's lengths were true at one
// time, so its bytes can be read.
func (x *Index) Find(g seqlock.Guard, hash uint64, key []byte, e *entry.Entry) (_ Slot, ghosts *[6]uint16) {
	m := x.space.Shared()
	p := page(m.Start(x.pageID(hash)))
	if p == 0 || !g.Holds() {
		return Slot{}, nil
	}
	// These two loops are those of candidates. Through the iterator, a Get would take 8% longer.
	for i, n := homeOf(hash), 0; n < bucketsPerPage; i, n = nextBucket(i), n+1 {
		b := p.bucket(i)
		for match := b.match(tagOf(hash)); match != 0; match = match.rest() {
			slot := Slot{b, match.first()}
			at := slot.Target()
			address := m.Address(at)
			if !g.Holds() {
				return Slot{}, nil
			}
			sys.Prefetch(address, entryLines)
			if e.Decode(address, at); !g.Holds() {
				return Slot{}, nil
			}
			if e.Whole() {
				if string(e.Bytes(e.HeaderLen, e.KeyLen)) == string(key) {
					return slot, nil
				}
			} else if e.HasKey(m, g, key) {
				return slot, nil
			}
		}
		if !b.full() {
			break
		}
	}
	return Slot{}, KeyPage{page: p, hash: hash}.Ghosts()
}

// A KeyPage is the page that a hash belongs to. It is valid until the next Grow or Remove.
type KeyPage struct {
	page   page
	record *record
	hash   uint64
}

// PageFor finds it.
func (x *Index) PageFor(hash uint64) KeyPage {
	id := x.pageID(hash)
	return KeyPage{x.page(id), x.record(id), hash}
}

// Exists is false while the index has no page at all.
func (k KeyPage) Exists() bool { return k.page != 0 }

// HasRoom reports whether there is a page, and it has fewer keys than most. Then Insert may be called.
func (k KeyPage) HasRoom(most int) bool { return k.Exists() && int(k.record.count) < most }

// Ghosts are the spare bytes of the home bucket, in which keys that have gone can be remembered.
func (k KeyPage) Ghosts() *[6]uint16 { return &k.page.bucket(homeOf(k.hash)).ghosts }

// Insert adds a key that is not there.
func (k KeyPage) Insert(at space.Location) {
	k.page.insert(k.hash, at)
	k.record.count++
}

// SlotOf returns the slot that points to an entry, which must be indexed.
func (k KeyPage) SlotOf(at space.Location) Slot {
	for slot := range k.page.candidates(k.hash) {
		if slot.Target() == at {
			return slot
		}
	}
	panic("offheap: a live entry is not in the index; something has overwritten the memory of a cache or a map")
}

// Remove takes a key out. Other slots may move, and pages may go to the local list.
func (x *Index) Remove(k KeyPage, slot Slot, local *space.LocalList) {
	k.page.remove(slot, x)
	if k.record.count--; k.record.count <= mergeAt*2/3 {
		x.Merge(k.hash, mergeAt, local)
	}
}

func (x *Index) hashAt(at space.Location) uint64 {
	e := entry.At(x.space.Memory, at)
	return x.hasher.HashOf(x.space.Memory, &e)
}
