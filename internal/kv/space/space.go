// Package space owns a store's extents, and knows which of their segments are free. One count of
// segments enforces the cap.
package space

import (
	"errors"
	"math/bits"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
)

// ErrFull never reaches the user: it sends a write to make room.
var ErrFull = errors.New("no free segment")

// ErrShortTables sends a write to call Extend, unless that was done for the whole limit.
var ErrShortTables = errors.New("no number for another extent")

// Extents start small and double, so that a store with little in it stays small. None is more than a sixteenth
// of the limit when it is added, since a lower limit is met by giving up whole extents.
const (
	leastExtents = 16
	shortExtents = leastExtents + 8 // with number 0, those that double, and the last
)

// A Growth says how a Space takes memory from the system.
type Growth struct {
	First      int  // segments in the first extent
	HoldMargin bool // the margin is taken before it is needed, and is not just a count
}

type extent struct {
	free     [SegmentsPerExtent / 64]uint64 // a bit for each segment
	segments uint8                          // 0 if its number is unused
	ready    bool                           // the system has given it
	listed   bool                           // it is in Space.nonFull
	draining bool                           // it is being emptied, so its free segments are not handed out
}

// Space hands out segments. Its lock is the innermost, and is never held during a system call or a
// first touch of memory.
//
//	held == the segments of all extents; held <= limit, except while the limit is being lowered
//	used == those of them that are not free
//	free == the free ones in extents that are not draining
type Space struct {
	// Memory is for the holder of any shard's lock. Readers without one use Shared.
	Memory
	shared atomic.Pointer[Memory]

	_ [128]byte // every lookup reads the above, so they stay off the lock's cache line

	spare atomic.Int64 // limit - used - margin

	// ahead is locked while AddAhead has an extent on its way. A WaitGroup would be tied to a synctest bubble.
	ahead sync.Mutex

	mu      sync.Mutex
	raw     core.Raw
	extents []extent
	nonFull []int32 // extents that may have a free segment
	unused  int     // no extent below this number is unused

	held, used, free int
	limit            int
	margin           int  // segments that are kept for cleaning: it writes before it frees
	inTransit        int  // extents that the system is giving or taking back
	draining         int  // extents that are being emptied
	refused          bool // the system refused the last one
	growth           Growth
	locks            int64
}

// New makes a Space whose limit is 0.
func New(growth Growth) (*Space, error) {
	raw, err := core.NewRaw()
	return &Space{raw: raw, unused: 1, growth: growth}, err
}

func (sp *Space) lock() {
	sp.mu.Lock()
	sp.locks++
}

func (sp *Space) unlock() {
	sp.spare.Store(int64(sp.limit - sp.used - sp.margin))
	sp.mu.Unlock()
}

// Shared is Memory for a reader that holds no lock.
func (sp *Space) Shared() Memory { return *sp.shared.Load() }

// Spare is how many more segments Sets may take. Below 0, the store is over its limit or its margin
// is short.
func (sp *Space) Spare() int { return int(sp.spare.Load()) }

// Fill tops a local list up to n segments for a Set, or as far as it can.
func (sp *Space) Fill(local *LocalList, n int) error {
	switch {
	case local.n >= n:
		return nil
	case sp.Spare() <= 0:
		return ErrFull
	}
	return sp.take(local, n, false)
}

// Borrow is Fill that may use the margin.
func (sp *Space) Borrow(local *LocalList, n int) error {
	had := local.n
	if had >= n {
		return nil
	}
	err := sp.take(local, n, true)
	local.Borrowed += local.n - had
	return err
}

// take ends because each round hands out a segment, adds an extent, stops the draining of one, fails, or
// waits for a system call that is under way.
func (sp *Space) take(local *LocalList, n int, fromMargin bool) (err error) {
	sp.lock()
	defer sp.unlock()
	for local.n < n && err == nil {
		// A margin that is only a count is held too, once the system has shown that it would not make it good.
		kept := 0
		if (sp.refused || sp.growth.HoldMargin) && !fromMargin {
			kept = min(sp.margin, sp.held/8)
		}
		switch {
		case !fromMargin && sp.used+sp.margin >= sp.limit:
			err = ErrFull
		case sp.free > kept:
			local.push(sp.Memory, sp.pop())
		default:
			err = sp.grow()
		}
	}
	return err
}

func (sp *Space) pop() ID {
	for {
		number := int(sp.nonFull[len(sp.nonFull)-1])
		x := &sp.extents[number]
		for i, word := range x.free {
			if word != 0 && !x.draining {
				x.free[i] &= word - 1
				sp.free--
				sp.used++
				return ID(number*SegmentsPerExtent + i*64 + bits.TrailingZeros64(word))
			}
		}
		x.listed, sp.nonFull = false, sp.nonFull[:len(sp.nonFull)-1]
	}
}

// FreeAll frees all that is left of a local list.
func (sp *Space) FreeAll(local *LocalList) {
	if local.n > 0 {
		sp.FreeAllBut(local, 0)
	}
	local.Borrowed = 0
}

// FreeAllBut frees all of a local list but keep segments.
func (sp *Space) FreeAllBut(local *LocalList, keep int) {
	sp.lock()
	defer sp.unlock()
	for local.Borrowed = 0; local.n > keep; {
		sp.used--
		sp.markFree(local.Pop(sp.Memory))
	}
}

func (sp *Space) markFree(id ID) {
	x := &sp.extents[id.extent()]
	x.free[id%SegmentsPerExtent/64] |= 1 << (id % 64)
	if !x.draining {
		sp.addFree(id.extent(), 1)
	}
}

// addFree makes n more free segments of an extent available.
func (sp *Space) addFree(number, n int) {
	sp.free += n
	if x := &sp.extents[number]; !x.listed {
		x.listed, sp.nonFull = true, append(sp.nonFull, int32(number))
	}
}

// grow makes more segments free, or waits a moment for the system. It drops the lock meanwhile.
func (sp *Space) grow() error {
	count := min(max(sp.held, sp.growth.First), SegmentsPerExtent, max(sp.limit/leastExtents, 1), sp.limit-sp.held)
	mayAdd := count > 0 && sp.draining == 0
	switch {
	case mayAdd && sp.hasNumber():
		return sp.add(count)
	case sp.inTransit > 0:
	case mayAdd && len(sp.extents) < maxExtents: // or the numbers have run out, within megabytes of 1 TiB
		return ErrShortTables
	default:
		return sp.takeBack()
	}
	sp.unlock()
	runtime.Gosched()
	sp.lock()
	return nil
}

// hasNumber moves unused on to the lowest unused number, and reports whether there is one.
func (sp *Space) hasNumber() bool {
	for sp.unused < len(sp.extents) && sp.extents[sp.unused].segments != 0 {
		sp.unused++
	}
	return sp.unused < len(sp.extents)
}

// add takes an extent from the system, under the number that hasNumber has found. It drops the lock meanwhile.
func (sp *Space) add(count int) error {
	number, start, err := sp.startAdding(count)
	return sp.finishAdding(number, count, start, err)
}

// startAdding drops the lock, and finishAdding takes it again.
func (sp *Space) startAdding(count int) (number int, start uintptr, err error) {
	number = sp.unused
	sp.extents[number].segments = uint8(count)
	sp.held += count
	sp.inTransit++
	sp.unlock()
	start, err = sp.raw.Take(int64(count) * SegmentCost)
	return number, start, err
}

func (sp *Space) finishAdding(number, count int, start uintptr, err error) error {
	if err == nil {
		clear(mem.Bytes(start, count*RecordSize))
	}
	sp.lock()
	sp.inTransit--
	if sp.refused = err != nil; sp.refused {
		sp.forget(number)
		return err
	}
	sp.Memory[number] = start + uintptr(count)*RecordSize
	sp.extents[number].ready = true
	for i := range count {
		sp.markFree(ID(number*SegmentsPerExtent + i))
	}
	return nil
}

// takeBack puts the first of the extents that are being emptied back in use, so that to give memory back never
// makes a Set evict or fail. Those that a shrink is emptying lie beyond the limit, and must go.
func (sp *Space) takeBack() error {
	if sp.draining == 0 || sp.held > sp.limit {
		return ErrFull
	}
	sp.setDraining(slices.IndexFunc(sp.extents, func(x extent) bool { return x.draining }), false)
	return nil
}

func (sp *Space) forget(number int) {
	x := &sp.extents[number]
	sp.held -= int(x.segments)
	if x.draining {
		sp.draining--
	}
	*x = extent{listed: x.listed}
	sp.unused = min(sp.unused, number)
}

// Usage reads Held and Peak.
func (sp *Space) Usage() mem.Usage { return sp.raw.Usage() }

// Count is how many segments are held and used, and how often the lock has been taken.
func (sp *Space) Count() (held, used int, locks int64) {
	sp.lock()
	defer sp.unlock()
	return sp.held, sp.used, sp.locks
}
