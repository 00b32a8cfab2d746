// AddressSanitizer's guards change the C core's sizes.

//go:build cgo && unix && !offheap_fallback && !asan

package core_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/core/fallback"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

// A run is one seeded sequence of calls on one core, and their results.
type run struct {
	*rand.Rand
	t        *testing.T
	limit    int64
	results  []string
	refusals int
}

// size is from 1 to 1<<bits. Each power of two is as likely as any other.
func (r *run) size(bits int) int { return 1 + r.IntN(1<<r.IntN(bits+1)) }

func (r *run) note(call string, err error, results ...int64) {
	if err != nil {
		require.ErrorIs(r.t, err, report.ErrLimit, call)
		r.refusals++
	}
	r.results = append(r.results, fmt.Sprint(call, err, results))
}

// compare makes the same runs on both cores. Every other one has a limit, of up to 1<<limitBits.
func compare(t *testing.T, limitBits int, onC, onGo func(*run)) {
	t.Helper()
	refusals := 0
	for seed := range uint64(Scale(160)) {
		var runs [2]run
		for i, play := range []func(*run){onC, onGo} {
			r := &runs[i]
			if r.Rand, r.t = rand.New(rand.NewPCG(seed, 0)), t; seed%2 == 1 {
				r.limit = int64(r.size(limitBits-13)*mem.PageSize + r.IntN(mem.PageSize))
			}
			play(r)
		}
		for i, want := range runs[0].results {
			require.Equal(t, want, runs[1].results[i], "seed %d, limit %d, call %d", seed, runs[0].limit, i)
		}
		refusals += runs[0].refusals
	}
	require.Positive(t, refusals)
	require.NoError(t, core.CheckPages())
	require.NoError(t, fallback.CheckPages())
}

type arena interface {
	AllocateSlow(cursor *mem.Cursor, n, align int) (uintptr, error)
	TakeBlock(size, align int) (uintptr, error)
	MemoryUsage() int64
	Usage() mem.Usage
	Reset()
	Trim()
	Check() error
	Destroy()
}

func playArena[A arena](open func(blockSize int, limit int64) (A, error)) func(*run) {
	return func(r *run) {
		a, bits := Must(open(r.size(20), r.limit)), 13+r.IntN(10)
		defer a.Destroy()
		for range 300 {
			switch r.IntN(60) {
			case 0:
				a.Trim()
			case 1, 2:
				a.Reset()
			}
			var cursor mem.Cursor
			n, align := r.size(bits), 1<<r.IntN(13)
			var err error
			if r.IntN(4) == 0 {
				_, err = a.TakeBlock(n, align)
			} else {
				_, err = a.AllocateSlow(&cursor, n, align)
			}
			u := a.Usage()
			r.note(fmt.Sprint("allocate ", n), err, int64(cursor.End-cursor.Next), a.MemoryUsage(), u.InUse, u.Held, u.Peak)
		}
		require.NoError(r.t, a.Check())
	}
}

func TestTheCoresArenasAgree(t *testing.T) {
	compare(t, 27, playArena(core.NewArena), playArena(fallback.NewArena))
}

type slot interface {
	Address() uintptr
	Mark(state mem.State)
}

type span[S slot] interface {
	SlotAt(address uintptr) (S, bool)
}

type central[S slot, P span[S]] interface {
	Classes() int
	Fetch(class, processor int, slots []S) (int, error)
	Put(class int, slots []S)
	FetchLarge(n int) (S, error)
	PutLarge(slot S)
	ResizeLarge(address uintptr, kept, n int) (uintptr, error)
	Find(address uintptr) (P, bool)
	Usage() mem.Usage
	Trim()
	Check() (int64, error)
	Destroy()
}

// playCentral notes Held only after a Trim, since a heap of the C core also holds a reserve.
func playCentral[S slot, P span[S]](r *run, c central[S, P]) {
	defer c.Destroy()
	classes := []int{r.IntN(c.Classes()), r.IntN(c.Classes()), r.IntN(c.Classes())}
	if c.Classes() > 1 {
		classes = append(classes, mem.Large)
	}
	live := map[int][]S{}
	for range 300 {
		class, batch := classes[r.IntN(len(classes))], make([]S, r.size(7))
		slots, large := live[class], mem.MaxSmall+r.size(22)
		r.Shuffle(len(slots), func(i, j int) { slots[i], slots[j] = slots[j], slots[i] })
		switch step := r.IntN(20); {
		case step == 0:
			c.Trim()
			r.note("trim", nil, c.Usage().Held)
		case step < 10 && class != mem.Large:
			n, err := c.Fetch(class, 0, batch)
			if err != nil {
				n = 0
			}
			slots = append(slots, batch[:n]...)
			r.note(fmt.Sprint("fetch ", class), err, int64(n), c.Usage().InUse)
		case class != mem.Large:
			n := min(len(batch), len(slots))
			c.Put(class, slots[:n])
			slots = slots[n:]
		case step < 8 || len(slots) == 0:
			s, err := c.FetchLarge(large)
			if r.note(fmt.Sprint("allocate ", large), err, c.Usage().InUse); err == nil {
				slots = append(slots, s)
			}
		case step < 14:
			address, err := c.ResizeLarge(slots[0].Address(), 0, large)
			r.note(fmt.Sprint("resize to ", large), err, c.Usage().InUse)
			found, _ := c.Find(address)
			slots[0], _ = found.SlotAt(address)
			slots[0].Mark(mem.Free) // as the others are
		default:
			c.PutLarge(slots[0])
			slots = slots[1:]
		}
		live[class] = slots
	}
	require.NoError(r.t, Err(c.Check()))
}

func TestTheCoresHeapsAgree(t *testing.T) {
	compare(t, 25, func(r *run) {
		c := Must(core.NewHeap(r.limit))
		playCentral(r, &c)
	}, func(r *run) { playCentral(r, Must(fallback.NewHeap(r.limit))) })
}

func openPool[C core.Central | fallback.Central](r *run, open func(size, initial, grow int, limit int64) (C, error)) (C, bool) {
	c, err := open(8*r.size(13), r.size(10)-1, r.size(10)-1, r.limit)
	r.note("create", err)
	return c, err == nil
}

func TestTheCoresPoolsAgree(t *testing.T) {
	compare(t, 23, func(r *run) {
		if c, ok := openPool(r, core.NewPool); ok {
			playCentral(r, &c)
		}
	}, func(r *run) {
		if c, ok := openPool(r, fallback.NewPool); ok {
			playCentral(r, c)
		}
	})
}

// putTwice has slots of a class come back twice, as they do after two frees have raced.
func putTwice[S slot, P span[S]](t *testing.T, c central[S, P], class int) {
	t.Helper()
	defer c.Destroy()
	live := map[uintptr]S{}
	fetch := func() S {
		slots := make([]S, 1)
		if class == mem.Large {
			slots[0] = Must(c.FetchLarge(mem.MaxSmall + 1))
		} else {
			Must(c.Fetch(class, 0, slots))
		}
		require.NotContains(t, live, slots[0].Address(), "it was handed out twice")
		slots[0].Mark(mem.Live)
		live[slots[0].Address()] = slots[0]
		return slots[0]
	}
	put := func(s S) {
		if class == mem.Large {
			c.PutLarge(s)
		} else {
			c.Put(class, []S{s})
		}
	}
	free := func(s S) {
		delete(live, s.Address())
		s.Mark(mem.Free)
		put(s)
	}

	// The slot's span has other objects or none, and the slot is handed out again before its second return or not.
	for _, neighbours := range []int{0, 1, 2} {
		for _, between := range []int{0, 1, 3} {
			for range neighbours {
				fetch()
			}
			twice, other := fetch(), fetch()
			free(other)
			free(twice)
			twice.Mark(mem.Free) // as the second free does
			for range between {
				fetch()
			}
			before := c.Usage().InUse
			put(twice)
			require.Equal(t, before, c.Usage().InUse, "%d neighbours, %d between", neighbours, between)
			for range 4 {
				fetch()
			}
			require.Equal(t, c.Usage().InUse, Must(c.Check()))
			for _, s := range live {
				free(s)
			}
			require.Zero(t, c.Usage().InUse)
		}
	}
}

func TestBothCoresDropASlotThatComesBackTwice(t *testing.T) {
	for _, class := range []int{0, 7, mem.Classes - 1, mem.Large} {
		c := Must(core.NewHeap(0))
		putTwice(t, &c, class)
		putTwice(t, Must(fallback.NewHeap(0)), class)
	}
	c := Must(core.NewPool(64, 0, 0, 0))
	putTwice(t, &c, 0)
	putTwice(t, Must(fallback.NewPool(64, 0, 0, 0)), 0)
	require.NoError(t, core.CheckPages())
	require.NoError(t, fallback.CheckPages())
}
