package cache

import (
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/prefetch"
)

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

// pageID needs a shard that has a directory.
func (s *shard) pageID(hash uint64) segmentID { return s.directory[s.place(hash)>>(64-s.depth)] }

func (m memory) page(id segmentID) page { return page(id.address(m[id.extent()])) }

// find looks key up, and fills e. The slot's bucket is nil if it is not there.
func (s *shard) find(hash uint64, key []byte, e *entry) slot {
	if len(s.directory) == 0 {
		return slot{}
	}
	m := s.space.memory
	p := m.page(s.pageID(hash))
	for i := homeOf(hash); ; i = nextBucket(i) {
		b := p.bucket(i)
		for match := b.match(tagOf(hash)); match != 0; match = match.rest() {
			at := b.location(match.first())
			address := m.address(at)
			prefetch.Lines(address, entryLines)
			if e.decode(address, at); m.hasKey(e, key) {
				return slot{b, match.first()}
			}
		}
		if !b.full() {
			return slot{}
		}
	}
}

// candidates calls visit with each location whose tag matches hash, without reading any entry.
func (s *shard) candidates(hash uint64, visit func(location)) {
	if len(s.directory) == 0 {
		return
	}
	p := s.space.page(s.pageID(hash))
	for i := homeOf(hash); ; i = nextBucket(i) {
		for match := p.bucket(i).match(tagOf(hash)); match != 0; match = match.rest() {
			visit(p.bucket(i).location(match.first()))
		}
		if !p.bucket(i).full() {
			return
		}
	}
}

func (s *shard) hashAt(at location) uint64 {
	e := s.space.entry(at)
	return s.hasher.hashEntry(s.space.memory, &e)
}

// home needs a shard that has a directory.
func (s *shard) home(hash uint64) *bucket { return s.space.page(s.pageID(hash)).bucket(homeOf(hash)) }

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

// hasSlot reports whether hash's page can take another key.
func (s *shard) hasSlot(hash uint64) bool {
	return len(s.directory) > 0 && s.space.record(s.pageID(hash)).count < splitAt
}

// makeSlot grows the index until hasSlot. If segments are short, it says how many it needs.
func (s *shard) makeSlot(hash uint64, stock *segmentList, by taker) (need int, err error) {
	for !s.hasSlot(hash) {
		need = 1
		if len(s.directory) > 0 {
			need = 2
			switch depth := s.space.record(s.pageID(hash)).depth; {
			case depth == maxDepth:
				s.evictNear(hash)
				continue
			case depth == inlineDepth && s.directoryID == 0:
				need = 3
			}
		}
		if err := s.space.fill(stock, need, by); err != nil {
			return need, err
		}
		if len(s.directory) == 0 {
			s.directory = append(s.inline[:0], s.newPage(stock, 0))
			s.publish()
		} else {
			s.split(hash, stock)
		}
	}
	return 0, nil
}

// evictNear frees a slot in a page that cannot split.
func (s *shard) evictNear(hash uint64) {
	p := s.space.page(s.pageID(hash))
	i := homeOf(hash)
	for p.bucket(i).occupied() == 0 {
		i = nextBucket(i)
	}
	at := slot{p.bucket(i), p.bucket(i).occupied().first()}
	e := s.space.entry(at.location(at.i))
	s.remove(s.hashAt(e.at), at, &e, leaveGarbage)
	s.evictions++
}

func (s *shard) newPage(stock *segmentList, depth uint8) segmentID {
	id := stock.pop(s.space.memory)
	clear(s.space.page(id).bytes())
	record := s.space.record(id)
	record.count, record.depth = 0, depth
	return id
}

// run returns the directory entries for the keys that share the top depth bits of a place.
func (s *shard) run(place uint64, depth uint8) []segmentID {
	n := 1 << (s.depth - depth)
	return s.directory[int(place>>(64-depth))*n:][:n]
}

func (s *shard) point(run []segmentID, to segmentID) {
	for i := range run {
		run[i] = to
	}
}

func (s *shard) split(hash uint64, stock *segmentList) {
	m := s.space.memory
	id := s.pageID(hash)
	record := m.record(id)
	if record.depth == s.depth {
		s.doubleDirectory(stock)
	}
	run := s.run(s.place(hash), record.depth)
	for half := range slices.Chunk(run, len(run)/2) {
		s.point(half, s.newPage(stock, record.depth+1))
		for i := range bucketsPerPage {
			m.page(half[0]).bucket(i).ghosts = m.page(id).bucket(i).ghosts
		}
	}
	s.dissolve(id)
}

func (s *shard) doubleDirectory(stock *segmentList) {
	if s.depth == inlineDepth {
		s.moveDirectory(stock.pop(s.space.memory))
	}
	s.depth++
	s.directory = s.directory[:1<<s.depth]
	for i := len(s.directory) - 1; i > 0; i-- {
		s.directory[i] = s.directory[i/2]
	}
	s.publish()
}

func (s *shard) moveDirectory(to segmentID) {
	moved := unsafe.Slice((*segmentID)(core.Pointer(s.space.address(to.at(0)))), 1<<maxDepth)
	s.directory, s.directoryID = moved[:copy(moved, s.directory)], to
	s.publish()
}

// merge joins hash's page and its buddy if they are sparse, and reports whether it did.
func (s *shard) merge(hash uint64) bool {
	m := s.space.memory
	id := s.pageID(hash)
	record := m.record(id)
	if record.depth == 0 {
		return false
	}
	run := s.run(s.place(hash)^1<<(64-record.depth), record.depth)
	buddy := run[0]
	if m.record(buddy).depth != record.depth || record.count+m.record(buddy).count > mergeAt {
		return false
	}
	record.depth--
	s.point(run, id)
	s.dissolve(buddy)
	return true
}

// dissolve frees a page that has left the directory, and puts its keys where that now says.
func (s *shard) dissolve(id segmentID) {
	s.keysOf(id, func(hash uint64, at slot) {
		to := s.pageID(hash)
		s.space.page(to).insert(hash, at.location(at.i))
		s.space.record(to).count++
	})
	s.space.give(id)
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
