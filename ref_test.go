package arena

import (
	"regexp"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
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

func TestAnAtomicRefHoldsARef(t *testing.T) {
	assert.EqualValues(t, 8, unsafe.Sizeof(AtomicRef[int]{}))
	a := open(t, Options{})
	Must(a.Allocate(1))
	x, first, second := Must(New[AtomicRef[int]](a)), Must(NewRef[int](a)), Must(NewRef[int](a))
	assert.Zero(t, uintptr(unsafe.Pointer(x))%8)
	assert.True(t, x.Load().IsNil())
	assert.False(t, x.CompareAndSwap(first, second))
	assert.True(t, x.CompareAndSwap(Ref[int]{}, first))
	assert.Equal(t, first, x.Load())
	x.Store(second)
	assert.Same(t, second.Get(a), x.Load().Get(a))

	var onGoHeap AtomicRef[int]
	onGoHeap.Store(first)
	a.Reset()
	assert.Panics(t, func() { onGoHeap.Load().Get(a) })
}

// Under -race, only the AtomicRef orders a node's writer before its readers.
func TestAStackOfAtomicRefsIsReadWhileItIsBuilt(t *testing.T) {
	type node struct {
		next  Ref[node]
		depth int
	}
	const workers, each = 8, 2000
	a := open(t, Options{Concurrent: true})
	top := Must(New[AtomicRef[node]](a))
	Parallel(workers, func(int) {
		for range each {
			ref := Must(NewRef[node](a))
			for n, pushed := ref.Get(a), false; !pushed; pushed = top.CompareAndSwap(n.next, ref) {
				if *n = (node{top.Load(), 1}); !n.next.IsNil() {
					n.depth += n.next.Get(a).depth
				}
			}
		}
	})
	assert.Equal(t, workers*each, top.Load().Get(a).depth)
}

func TestNilHandlesGetNil(t *testing.T) {
	for _, a := range []*Arena{open(t, Options{}), {}, nil} {
		assert.Nil(t, Ref[int]{}.Get(a))
		assert.Nil(t, SliceRef[int]{}.Get(a))
		assert.Empty(t, StringRef{}.Get(a))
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
	ref, slice, text := Must(NewRef[int](a)), Must(NewSliceRef[int](a, 1)), Must(NewStringRef(a, "text"))
	assert.PanicsWithError(t, stale, func() { ref.Get(open(t, Options{Name: "a"})) })
	other := new(Arena)
	for range 1<<16 - 3 { // the tags come round to a's own
		other.retag()
	}
	a.Reset()
	assert.PanicsWithError(t, stale, func() { ref.Get(a) })
	assert.PanicsWithError(t, stale, func() { slice.Get(a) })
	assert.PanicsWithError(t, stale, func() { text.Get(a) })

	ref = Must(NewRef[int](a))
	assert.NoError(t, a.Close())
	assert.PanicsWithError(t, `arena "a": Get of a handle after the arena was closed`, func() { ref.Get(a) })
}

func TestAStringRefKeepsACopyOfItsText(t *testing.T) {
	type user struct{ name StringRef }
	assert.EqualValues(t, 16, unsafe.Sizeof(StringRef{}))
	a := open(t, Options{})
	for _, text := range []string{"Ada", "", "\xff\x00", strings.Repeat("long", 5000)} {
		source, u := []byte(text), Must(New[user](a))
		u.name = Must(NewStringRef(a, unsafe.String(unsafe.SliceData(source), len(source))))
		clear(source)
		assert.Equal(t, text, u.name.Get(a))
		assert.Equal(t, len(text), u.name.Len())
		assert.Same(t, u.name.bytes.first.Get(a), unsafe.StringData(u.name.Get(a)))
	}
}

func TestARefusedHandleIsZero(t *testing.T) {
	full, closed := open(t, Options{Limit: 8 << 10}), open(t, Options{})
	require.NoError(t, closed.Close())
	for a, want := range map[*Arena]error{full: offheap.ErrLimit, closed: offheap.ErrClosed} {
		ref, err1 := NewRef[[9000]byte](a)
		slice, err2 := NewSliceRef[byte](a, 9000)
		text, err3 := NewStringRef(a, strings.Repeat("x", 9000))
		assert.Equal(t, []bool{true, true, true}, []bool{ref.IsNil(), slice == SliceRef[byte]{}, text == StringRef{}})
		for _, err := range []error{err1, err2, err3} {
			require.ErrorIs(t, err, want)
		}
	}
	require.ErrorIs(t, Err(NewStringRef(closed, "")), offheap.ErrClosed)
}

// A handle in a cache's snapshot would otherwise pass Get's check after a restart.
func TestTagsDifferBetweenProcesses(t *testing.T) {
	if Child() != "" {
		t.Logf("tag %d", open(t, Options{}).tag.Load())
		return
	}
	tags := map[string]bool{}
	for i := 0; i < 4 && len(tags) < 2; i++ {
		tags[regexp.MustCompile(`tag \d+`).FindString(MustSpawn(t, "child"))] = true
	}
	assert.Len(t, tags, 2)
}
