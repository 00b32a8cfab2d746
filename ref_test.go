package arena

import (
	"runtime"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"

	. "github.com/arena/arena/internal/testenv"
)

func TestHandlesLinkOffHeapStructures(t *testing.T) {
	type node struct {
		next  Ref[node]
		items SliceRef[int]
	}
	assert.EqualValues(t, 8, unsafe.Sizeof(Ref[node]{}))
	assert.EqualValues(t, 16, unsafe.Sizeof(SliceRef[node]{}))

	a := open(t, Options{})
	refs := make(chan Ref[node])
	go func() {
		defer close(refs)
		var head Ref[node]
		for i := range 300 {
			r := Must(NewRef[node](a))
			*r.Get(a) = node{head, Must(NewSliceRef[int](a, i+1))}
			r.Get(a).items.Get(a)[i] = i
			head = r
			refs <- r
		}
	}()
	seen := map[Ref[node]]bool{}
	for r := range refs {
		seen[r] = true
		for i := len(seen) - 1; !r.IsNil(); i, r = i-1, r.Get(a).next {
			assert.Equal(t, i+1, r.Get(a).items.Len())
			assert.Equal(t, i, r.Get(a).items.Get(a)[i])
		}
	}
	assert.Len(t, seen, 300)
}

func TestNilHandlesGetNil(t *testing.T) {
	for _, a := range []*Arena{open(t, Options{}), {}, nil} {
		assert.Nil(t, Ref[int]{}.Get(a))
		assert.Nil(t, SliceRef[int]{}.Get(a))
	}
}

func TestCollectionsUseUpNoTags(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	a, before := open(t, Options{}), lastTag.Load()
	for range 3 {
		runtime.GC()
		runtime.GC()
		a.Reset()
	}
	assert.LessOrEqual(t, lastTag.Load()-before, uint32(tagRun))
}

func TestStaleHandlesPanic(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that tags come in order
	const stale = `arena "a": Get of a handle from another arena, or from before a Reset`
	a := open(t, Options{Name: "a"})
	ref, slice := Must(NewRef[int](a)), Must(NewSliceRef[int](a, 1))
	assert.PanicsWithError(t, stale, func() { ref.Get(open(t, Options{Name: "a"})) })
	other := new(Arena)
	for range 1<<16 - 3 { // the tags come round to a's own
		other.retag()
	}
	a.Reset()
	assert.PanicsWithError(t, stale, func() { ref.Get(a) })
	assert.PanicsWithError(t, stale, func() { slice.Get(a) })

	ref = Must(NewRef[int](a))
	assert.NoError(t, a.Close())
	assert.PanicsWithError(t, `arena "a": Get of a handle after the arena was closed`, func() { ref.Get(a) })
}
