package fallback

import "github.com/arena/arena/internal/mem"

// A freeSet holds free extents, and merges those of one kind that touch. Where a method finds no
// extent, it returns one of size 0.
type freeSet struct {
	byEnd            tree
	straight, skewed [kinds]tree // by size; csrc/spanlists.h says why there are two
	size             int
}

func sizeKey(x extent) key { return key{x.size, x.start} }

func (s *freeSet) bySize(x extent) *tree {
	if int(-x.start%mem.HugePageSize) > x.size%mem.HugePageSize {
		return &s.skewed[x.kind]
	}
	return &s.straight[x.kind]
}

func (s *freeSet) insert(x extent) {
	if x.size > 0 {
		s.size += x.size
		s.byEnd.insert(key{address: x.end()}, x)
		s.bySize(x).insert(sizeKey(x), x)
	}
}

func (s *freeSet) remove(x extent) {
	s.size -= x.size
	s.byEnd.remove(key{address: x.end()})
	s.bySize(x).remove(sizeKey(x))
}

// after returns the first extent that ends after address.
func (s *freeSet) after(address uintptr) extent { return s.byEnd.from(key{address: address + 1}) }

// at returns the extent of kind k that has address.
func (s *freeSet) at(address uintptr, k kind) extent {
	if x := s.after(address); x.start <= address && x.kind == k {
		return x
	}
	return extent{}
}

func (s *freeSet) add(x extent) {
	if before := s.at(x.start-1, x.kind); before.size > 0 {
		s.remove(before)
		x = before.join(x)
	}
	if next := s.at(x.end(), x.kind); next.size > 0 {
		s.remove(next)
		x = x.join(next)
	}
	s.insert(x)
}

// find returns the shortest extent that has size bytes at a multiple of align, a page or a huge page.
func (s *freeSet) find(size, align int, k kind) extent {
	x := s.straight[k].from(key{rank: size})
	if align == mem.HugePageSize {
		size += mem.HugePageSize
	}
	if skewed := s.skewed[k].from(key{rank: size}); x.size == 0 || skewed.size > 0 && skewed.size < x.size {
		return skewed
	}
	return x
}

// take removes size bytes. Whole huge pages are aligned, to be released whole.
func (s *freeSet) take(size int, k kind) extent {
	align := mem.PageSize
	if size%mem.HugePageSize == 0 {
		align = mem.HugePageSize
	}
	x := s.find(size, align, k)
	return s.takePart(x, roundUp(x.start, uintptr(align)), size)
}

// takePart removes the size bytes at start, if they are all in x, which is one of the set's.
func (s *freeSet) takePart(x extent, start uintptr, size int) extent {
	if size == 0 || start+uintptr(size) > x.end() {
		return extent{}
	}
	s.remove(x)
	s.insert(x.cut(int(start - x.start)))
	part := x.cut(size)
	s.insert(x)
	return part
}

func (s *freeSet) check() error {
	size, sound := 0, true
	for x := s.after(0); x.size > 0; x = s.after(x.end()) {
		size += x.size
		next := s.after(x.end())
		sound = sound && (next.size == 0 || next.start > x.end() || next.start == x.end() && next.kind != x.kind) &&
			s.bySize(x).from(sizeKey(x)) == x
	}
	return invariant(sound && size == s.size, "free extents are merged, and in each of their trees")
}
