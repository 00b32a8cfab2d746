package fallback

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/mem"
)

// The set only keeps records, so these addresses need no memory.
func TestAFreeSetGivesTheShortestExtentThatFits(t *testing.T) {
	var set freeSet
	var free []extent
	random := rand.New(rand.NewPCG(2, 0))
	for _, i := range random.Perm(20 * maxLeaf) {
		x := extent{start: uintptr(i<<24 + (1+random.IntN(256))*mem.PageSize), size: (1 + random.IntN(1024)) * mem.PageSize}
		set.add(x)
		free = append(free, x)
	}
	require.NoError(t, set.check())
	for len(free) > 0 {
		require.Equal(t, free[0].start, set.byEnd.oldest().start)
		size, align := (1+random.IntN(1024))*mem.PageSize, mem.PageSize
		if random.IntN(2) == 0 {
			size, align = roundUp(size, mem.HugePageSize), mem.HugePageSize
		}
		fits := func(x extent) bool { return roundUp(x.start, uintptr(align))+uintptr(size) <= x.end() }
		found := set.find(size, align, 0)
		require.False(t, slices.ContainsFunc(free, func(x extent) bool { return fits(x) && (found.size == 0 || x.size < found.size) }))
		if found.size == 0 {
			found = set.byEnd.oldest()
		} else {
			require.True(t, fits(found))
		}
		set.remove(found)
		free = slices.DeleteFunc(free, func(x extent) bool { return x.start == found.start })
	}
	require.NoError(t, set.check())
	require.Zero(t, set.size)
}

func TestATreesLeavesStayShortInAnyOrder(t *testing.T) {
	for _, step := range []int{1, -1, 7919} {
		var tr tree
		for i := range 10_000 {
			tr.insert(key{rank: i * step % 10_007}, extent{})
		}
		require.LessOrEqual(t, len(tr.leaves), 10_000/(maxLeaf/2))
		require.False(t, slices.ContainsFunc(tr.leaves, func(leaf []item) bool { return len(leaf) >= maxLeaf }))
	}
}
