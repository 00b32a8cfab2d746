package fallback

import (
	"slices"
	"sort"
)

// A tree holds extents in the order of their keys. It is a B-tree of two levels, whose root changes only when a leaf
// splits or empties. No leaf is empty, unless it is the only one.
type tree struct {
	leaves [][]item
	clock  int // counts insertions
}

const maxLeaf = 128 // with a million extents, changes to the root still cost less than those to the leaves

type item struct {
	key    key
	extent extent
	added  int // the clock then
}

// A key is a rank, such as a size, and an address to tell extents of one rank apart.
type key struct {
	rank    int
	address uintptr
}

// search returns the place of the first key that is k or later, or else the end of the last leaf.
func (t *tree) search(k key) (leaf, i int) {
	if t.leaves == nil {
		t.leaves = [][]item{nil}
	}
	reached := func(at *key) bool { return at.rank > k.rank || at.rank == k.rank && at.address >= k.address }
	leaf = sort.Search(len(t.leaves)-1, func(l int) bool { return reached(&t.leaves[l][len(t.leaves[l])-1].key) })
	return leaf, sort.Search(len(t.leaves[leaf]), func(i int) bool { return reached(&t.leaves[leaf][i].key) })
}

// from returns the first extent whose key is k or later. If there is none, its size is 0.
func (t *tree) from(k key) extent {
	if leaf, i := t.search(k); i < len(t.leaves[leaf]) {
		return t.leaves[leaf][i].extent
	}
	return extent{}
}

// oldest looks at every extent, so it is only for the warm ones, which are few.
func (t *tree) oldest() extent {
	first := &item{added: t.clock}
	for _, leaf := range t.leaves {
		for i := range leaf {
			if leaf[i].added < first.added {
				first = &leaf[i]
			}
		}
	}
	return first.extent
}

func (t *tree) insert(k key, x extent) {
	leaf, i := t.search(k)
	items := slices.Insert(t.leaves[leaf], i, item{k, x, t.clock})
	t.clock++
	if t.leaves[leaf] = items; len(items) == maxLeaf {
		t.leaves = slices.Replace(t.leaves, leaf, leaf+1, items[:maxLeaf/2], slices.Clone(items[maxLeaf/2:]))
	}
}

// remove takes out a key that is there.
func (t *tree) remove(k key) {
	leaf, i := t.search(k)
	if t.leaves[leaf] = slices.Delete(t.leaves[leaf], i, i+1); len(t.leaves[leaf]) == 0 && len(t.leaves) > 1 {
		t.leaves = slices.Delete(t.leaves, leaf, leaf+1)
	}
}
