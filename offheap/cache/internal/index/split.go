package index

import (
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// HasSlot reports whether hash's page can take another key.
func (s *Index) HasSlot(hash uint64) bool {
	return len(s.Directory) > 0 && s.Space.Record(s.PageID(hash)).Count < SplitAt
}

func (s *Index) NewPage(stock *space.List, depth uint8) space.ID {
	id := stock.Pop(s.Space.Memory)
	clear(PageAt(s.Space.Memory, id).Bytes())
	record := s.Space.Record(id)
	record.Count, record.Depth = 0, depth
	return id
}

// run returns the directory entries for the keys that share the top depth bits of a place.
func (s *Index) run(place uint64, depth uint8) []space.ID {
	n := 1 << (s.Depth - depth)
	return s.Directory[int(place>>(64-depth))*n:][:n]
}

func (s *Index) Point(run []space.ID, to space.ID) {
	for i := range run {
		run[i] = to
	}
}

func (s *Index) Split(hash uint64, stock *space.List) {
	m := s.Space.Memory
	id := s.PageID(hash)
	record := m.Record(id)
	if record.Depth == s.Depth {
		s.doubleDirectory(stock)
	}
	run := s.run(s.Place(hash), record.Depth)
	for half := range slices.Chunk(run, len(run)/2) {
		s.Point(half, s.NewPage(stock, record.Depth+1))
		for i := range bucketsPerPage {
			PageAt(m, half[0]).Bucket(i).ghosts = PageAt(m, id).Bucket(i).ghosts
		}
	}
	s.dissolve(id)
}

func (s *Index) doubleDirectory(stock *space.List) {
	if s.Depth == InlineDepth {
		s.MoveDirectory(stock.Pop(s.Space.Memory))
	}
	s.Depth++
	s.Directory = s.Directory[:1<<s.Depth]
	for i := len(s.Directory) - 1; i > 0; i-- {
		s.Directory[i] = s.Directory[i/2]
	}
	s.Publish()
}

func (s *Index) MoveDirectory(to space.ID) {
	moved := unsafe.Slice((*space.ID)(core.Pointer(s.Space.Address(to.At(0)))), 1<<MaxDepth)
	s.Directory, s.DirectoryID = moved[:copy(moved, s.Directory)], to
	s.Publish()
}

// Merge joins hash's page and its buddy if they are sparse, and reports whether it did.
func (s *Index) Merge(hash uint64) bool {
	m := s.Space.Memory
	id := s.PageID(hash)
	record := m.Record(id)
	if record.Depth == 0 {
		return false
	}
	run := s.run(s.Place(hash)^1<<(64-record.Depth), record.Depth)
	buddy := run[0]
	if m.Record(buddy).Depth != record.Depth || record.Count+m.Record(buddy).Count > MergeAt {
		return false
	}
	record.Depth--
	s.Point(run, id)
	s.dissolve(buddy)
	return true
}

// dissolve frees a page that has left the directory, and puts its keys where that now says.
func (s *Index) dissolve(id space.ID) {
	s.KeysOf(id, func(hash uint64, at Slot) {
		to := s.PageID(hash)
		PageAt(s.Space.Memory, to).Insert(hash, at.Target())
		s.Space.Record(to).Count++
	})
	s.Space.Give(id)
}
