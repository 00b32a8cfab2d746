package cache

import (
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/core"
)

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
	p := s.page(hash)
	i := homeOf(hash)
	for p.bucket(i).occupied() == 0 {
		i = nextBucket(i)
	}
	at := slot{p.bucket(i), p.bucket(i).occupied().first()}
	e := s.space.entry(at.target())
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
		s.space.page(to).insert(hash, at.target())
		s.space.record(to).count++
	})
	s.space.give(id)
}
