package index

import (
	"slices"
	"unsafe"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
)

func (x *Index) depth() uint8 { return uint8(x.shape.Load()) }

func (x *Index) directory() []space.ID {
	if x.moved == 0 {
		return x.inline[:1<<x.depth()]
	}
	return unsafe.Slice((*space.ID)(mem.Pointer(x.shape.Load()>>8)), 1<<x.depth())
}

// run returns the directory entries for the keys that share the top depth bits of a place.
func (x *Index) run(place uint64, depth uint8) []space.ID {
	n := 1 << (x.depth() - depth)
	return x.directory()[int(place>>(64-depth))*n:][:n]
}

func point(run []space.ID, to space.ID) {
	for i := range run {
		run[i] = to
	}
}

// pages calls visit with each page's run of directory entries.
func (x *Index) pages(visit func(run []space.ID)) {
	for rest := x.directory(); len(rest) > 0 && rest[0] != 0; {
		n := 1 << (x.depth() - x.record(rest[0]).depth)
		visit(rest[:n])
		rest = rest[n:]
	}
}

// SegmentsToGrow is how many segments Grow needs for hash's page, or 0 if that cannot split any more.
func (x *Index) SegmentsToGrow(hash uint64) int {
	id := x.pageID(hash)
	switch {
	case id == 0:
		return 1
	case x.record(id).depth == maxDepth:
		return 0
	case x.record(id).depth == inlineDepth && x.moved == 0:
		return 3
	}
	return 2
}

// Grow makes the first page, or splits hash's.
func (x *Index) Grow(hash uint64, local *space.LocalList) {
	id := x.pageID(hash)
	if id == 0 {
		x.inline[0] = x.newPage(local, 0)
		return
	}
	depth := x.record(id).depth
	if depth == x.depth() {
		x.doubleDirectory(local)
	}
	run := x.run(x.place(hash), depth)
	for half := range slices.Chunk(run, len(run)/2) {
		point(half, x.newPage(local, depth+1))
		for i := range bucketsPerPage {
			x.page(half[0]).bucket(i).ghosts = x.page(id).bucket(i).ghosts
		}
	}
	x.rehash(id, local)
}

func (x *Index) own(local *space.LocalList) space.ID {
	id := local.Pop(x.space.Memory)
	x.record(id).Own(space.ForIndex + space.Owner(x.number))
	return id
}

func (x *Index) newPage(local *space.LocalList, depth uint8) space.ID {
	id := x.own(local)
	clear(x.page(id).bytes())
	x.record(id).count, x.record(id).depth = 0, depth
	return id
}

func (x *Index) doubleDirectory(local *space.LocalList) {
	if x.depth() == inlineDepth {
		x.moveDirectory(x.own(local))
	}
	x.shape.Add(1)
	directory := x.directory()
	for i := len(directory) - 1; i > 0; i-- {
		directory[i] = directory[i/2]
	}
}

func (x *Index) moveDirectory(to space.ID) {
	old := x.directory()
	x.moved = to
	x.shape.Store(x.space.Start(to)<<8 | uintptr(x.depth()))
	copy(x.directory(), old)
}

// Merge joins hash's page with others for as long as two have no more than most keys together. It puts the
// pages that this frees in the local list.
func (x *Index) Merge(hash uint64, most uint16, local *space.LocalList) {
	for x.pageID(hash) != 0 && x.merge(hash, most, local) {
	}
}

// merge is one step of that, with the page's buddy, and reports whether it took it.
func (x *Index) merge(hash uint64, most uint16, local *space.LocalList) bool {
	id := x.pageID(hash)
	r := x.record(id)
	if r.depth == 0 {
		return false
	}
	run := x.run(x.place(hash)^1<<(64-r.depth), r.depth)
	buddy := run[0]
	if x.record(buddy).depth != r.depth || r.count+x.record(buddy).count > most {
		return false
	}
	r.depth--
	point(run, id)
	x.rehash(buddy, local)
	return true
}

// rehash frees a page that has left the directory, and puts its keys where that now says. Slots hold
// no hashes, so it reads every key.
func (x *Index) rehash(id space.ID, local *space.LocalList) {
	x.each(x.page(id), 0, 2, func(_ Slot, e entry.Entry) bool {
		x.PageFor(x.hasher.HashOf(x.space.Memory, &e)).Insert(e.At)
		return true
	})
	local.Free(x.space.Memory, id)
}

// Relocate copies a page or the directory to a segment from the local list, which gets the old one.
func (x *Index) Relocate(from space.ID, local *space.LocalList) {
	if to := x.own(local); from == x.moved {
		x.moveDirectory(to)
	} else {
		copy(x.page(to).bytes(), x.page(from).bytes())
		x.record(to).count, x.record(to).depth = x.record(from).count, x.record(from).depth
		directory := x.directory()
		point(directory[slices.Index(directory, from):][:1<<(x.depth()-x.record(to).depth)], to)
	}
	local.Free(x.space.Memory, from)
}

// Free empties the index, and puts its segments in the local list.
func (x *Index) Free(local *space.LocalList) {
	x.pages(func(run []space.ID) { local.Free(x.space.Memory, run[0]) })
	if x.moved != 0 {
		local.Free(x.space.Memory, x.moved)
	}
	x.Forget()
}

// Forget empties an index whose segments are about to go with their extents.
func (x *Index) Forget() {
	x.shape.Store(0)
	x.moved, x.inline[0] = 0, 0
}
