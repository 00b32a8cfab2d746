package main

import (
	"slices"
	"strings"

	"github.com/arena/arena"
)

// Each loop below is written out, as a user would write it, so that the compiler inlines what it would there.

type view48 [6]int64

const viewsPerReset = miB / 48

// Variables, so that no side is compiled for one length.
var (
	sixWords  = make([]int64, 6)
	text24    = strings.Repeat("x", 24)
	appendLen = 1000
)

//nolint:unused // they are only written
var (
	lastView      *view48
	lastWords     []int64
	lastString    string
	lastRef       arena.Ref[view48]
	lastSliceRef  arena.SliceRef[int64]
	lastStringRef arena.StringRef
)

func viewExperiments() []experiment {
	of := func(name string, f func(a *arena.Arena, n int)) side {
		return side{name: name, measure: func() figures {
			a := newArena()
			return timed(func() int {
				f(a, viewsPerReset)
				a.Reset()
				return viewsPerReset
			})
		}}
	}
	return []experiment{
		{name: "arena/views/48", title: "48 B, Reset after each MiB", rounds: 7, sides: []side{
			of("Allocate", allocate48), of("New", new48), of("NewRef", newRef48), of("new", goNew48),
			of("MakeSlice", makeSlice48), of("NewSliceRef", newSliceRef48), of("make", goMake48),
			of("CopySlice", copySlice48), of("slices.Clone", goCloneSlice48),
		}},
		{name: "arena/views/string", title: "a string of 24 B", rounds: 7, sides: []side{
			of("CopyString", copyString24), of("NewStringRef", newStringRef24), of("strings.Clone", goCloneString24),
		}},
		{name: "arena/views/append/room", title: "one int64 at a time, to a slice with room for 1,000", rounds: 7, sides: []side{
			of("Append", func(a *arena.Arena, n int) { appendWords(a, must(arena.MakeSlice[int64](a, 0, appendLen)), n) }),
			of("append", func(_ *arena.Arena, n int) { goAppendWords(make([]int64, 0, appendLen), n) }),
		}},
		{name: "arena/views/append/grow", title: "the same to a slice that starts nil", rounds: 7, sides: []side{
			of("Append", func(a *arena.Arena, n int) { appendWords(a, nil, n) }),
			of("append", func(_ *arena.Arena, n int) { goAppendWords(nil, n) }),
		}},
	}
}

func allocate48(a *arena.Arena, n int) {
	size := 8 * len(sixWords)
	for range n {
		b, err := a.Allocate(size)
		check(err)
		b[0], lastBytes = 1, b
	}
}

func new48(a *arena.Arena, n int) {
	for range n {
		p, err := arena.New[view48](a)
		check(err)
		p[0], lastView = 1, p
	}
}

func newRef48(a *arena.Arena, n int) {
	for range n {
		r, err := arena.NewRef[view48](a)
		check(err)
		r.Get(a)[0], lastRef = 1, r
	}
}

func goNew48(_ *arena.Arena, n int) {
	for range n {
		p := new(view48)
		p[0], lastView = 1, p
	}
}

func makeSlice48(a *arena.Arena, n int) {
	for range n {
		s, err := arena.MakeSlice[int64](a, len(sixWords), len(sixWords))
		check(err)
		s[0], lastWords = 1, s
	}
}

func newSliceRef48(a *arena.Arena, n int) {
	for range n {
		r, err := arena.NewSliceRef[int64](a, len(sixWords))
		check(err)
		r.Get(a)[0], lastSliceRef = 1, r
	}
}

func goMake48(_ *arena.Arena, n int) {
	for range n {
		s := make([]int64, len(sixWords))
		s[0], lastWords = 1, s
	}
}

func copySlice48(a *arena.Arena, n int) {
	for range n {
		lastWords = must(arena.CopySlice(a, sixWords))
	}
}

func goCloneSlice48(_ *arena.Arena, n int) {
	for range n {
		lastWords = slices.Clone(sixWords)
	}
}

func copyString24(a *arena.Arena, n int) {
	for range n {
		lastString = must(arena.CopyString(a, text24))
	}
}

func newStringRef24(a *arena.Arena, n int) {
	for range n {
		lastStringRef = must(arena.NewStringRef(a, text24))
	}
}

func goCloneString24(_ *arena.Arena, n int) {
	for range n {
		lastString = strings.Clone(text24)
	}
}

func appendWords(a *arena.Arena, empty []int64, n int) {
	for ; n > 0; n -= appendLen {
		s := empty
		for i := range min(n, appendLen) {
			var err error
			s, err = arena.Append(a, s, int64(i))
			check(err)
		}
		lastWords = s
	}
}

func goAppendWords(empty []int64, n int) {
	for ; n > 0; n -= appendLen {
		s := empty
		for i := range min(n, appendLen) {
			s = append(s, int64(i))
		}
		lastWords = s
	}
}
