package cache

import "github.com/arena/arena/internal/prefetch"

// A shard's index is an extendible hash table: the top bits of a key's place pick a directory entry,
// which names a page. It grows and shrinks one page at a time, so no call rehashes more than that.
const (
	slotsPerPage = bucketsPerPage * slotsPerBucket
	splitAt      = slotsPerPage * 7 / 8 // beyond it, probes get long
	mergeAt      = slotsPerPage / 2     // for two pages together; far enough below not to flap

	inlineDepth = 6  // a directory this deep fits in the shard
	maxDepth    = 11 // and one this deep in a segment: 3.6 million entries for each shard
)

// place spreads the hashes of one shard over all 64 bits again, keeping their order.
func (s *shard) place(hash uint64) uint64 { return hash * s.shards }

// pageID, page and home need a shard that has a directory.
func (s *shard) pageID(hash uint64) segmentID { return s.directory[s.place(hash)>>(64-s.depth)] }

func (s *shard) page(hash uint64) page { return s.space.page(s.pageID(hash)) }

func (s *shard) home(hash uint64) *bucket { return s.page(hash).bucket(homeOf(hash)) }

func (m memory) page(id segmentID) page { return page(id.address(m[id.extent()])) }

// find looks key up, and fills e. The slot's bucket is nil if it is not there.
func (s *shard) find(hash uint64, key []byte, e *entry) slot {
	if len(s.directory) == 0 {
		return slot{}
	}
	m := s.space.memory
	for candidate := range s.page(hash).candidates(hash) {
		at := candidate.target()
		address := m.address(at)
		prefetch.Lines(address, entryLines)
		if e.decode(address, at); m.hasKey(e, key) {
			return candidate
		}
	}
	return slot{}
}

func (s *shard) hashAt(at location) uint64 {
	e := s.space.entry(at)
	return s.hasher.hashEntry(s.space.memory, &e)
}

// link indexes a new entry. makeSlot has made room.
func (s *shard) link(hash uint64, at location, size int) {
	id := s.pageID(hash)
	s.space.page(id).insert(hash, at)
	s.space.record(id).count++
	s.entries++
	s.bytes += int64(size)
}

// unlink takes an entry out of the index. Other slots may move.
func (s *shard) unlink(hash uint64, at slot, size int) {
	id := s.pageID(hash)
	s.space.page(id).remove(at, s.hashAt)
	s.entries--
	s.bytes -= int64(size)
	record := s.space.record(id)
	if record.count--; record.count <= mergeAt*2/3 {
		for s.merge(hash) {
		}
	}
}

// keysOf calls visit with the hash and slot of each key in a page. Slots hold no hashes, so this
// reads every key, a few buckets ahead of its use.
func (s *shard) keysOf(id segmentID, visit func(uint64, slot)) {
	const ahead = 4
	m := s.space.memory
	p := m.page(id)
	for i := -ahead; i < bucketsPerPage; i++ {
		if i+ahead < bucketsPerPage {
			b := p.bucket(i + ahead)
			for used := b.occupied(); used != 0; used = used.rest() {
				prefetch.Lines(m.address(b.location(used.first())), 1)
			}
		}
		if i >= 0 {
			for used := p.bucket(i).occupied(); used != 0; used = used.rest() {
				visit(s.hashAt(p.bucket(i).location(used.first())), slot{p.bucket(i), used.first()})
			}
		}
	}
}

// pages calls visit with each page's run of directory entries.
func (s *shard) pages(visit func(run []segmentID)) {
	for rest := s.directory; len(rest) > 0; {
		n := 1 << (s.depth - s.space.record(rest[0]).depth)
		visit(rest[:n])
		rest = rest[n:]
	}
}
