// Package space owns a cache's extents and segments, under its cap.
package space

import (
	"errors"
	"sync"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/clock"
)

func (sp *Space) Locked(f func()) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	f()
}

// Surplus returns the extents that do not fit a limit, and how many segments the others have.
func (sp *Space) Surplus(limit int) (numbers []int, kept int) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	for number, e := range sp.Extents {
		if kept+int(e.segments) <= limit {
			kept += int(e.segments)
		} else {
			numbers = append(numbers, number)
		}
	}
	return numbers, kept
}

// Retire stops the use of some extents' free segments, and returns their other segments.
func (sp *Space) Retire(numbers []int) (used []ID) {
	for _, number := range numbers {
		sp.Extents[number].Retiring = true
		for i := range int(sp.Extents[number].segments) {
			if id := ID(number*segmentsPerExtent + i); sp.Record(id).State == Free {
				sp.Free.remove(sp.Memory, id)
			} else {
				used = append(used, id)
			}
		}
	}
	return used
}

// ErrFull never reaches the user: it sends a Set to make room.
var ErrFull = errors.New("no free segment")

// Extents start at 256 KiB and double, so that a cache with little in it stays small. None is more
// than a sixteenth of the limit, since Resize gives up whole extents.
const (
	firstExtentSize = 256 << 10
	leastExtents    = 16
	shortExtents    = leastExtents + 8 // with number 0, those that double, and the last
)

type extent struct {
	segments uint8 // 0 if its number is unused
	Retiring bool  // Resize is emptying it, so its free segments are not listed
}

// Space owns a cache's extents, and all the segments that no shard is using or appending to. Its
// lock is the innermost, and is taken about once for each segment written.
//
//	held == segments of all extents <= limit, except inside Resize
type Space struct {
	// These two change only while every lock is held.
	Memory
	Evacuating bool // some extents are retiring

	_ [64]byte // every lookup reads memory, so it stays off the lock's cache line

	mu      sync.Mutex
	Account core.Store
	Extents []extent
	unused  int // no extent below this number is unused

	Held, Limit int  // in segments
	Reserve     int  // segments that only cleaning may take: it writes before it frees
	Frozen      bool // Resize is making room, which Sets may not take
	Free        List
	Queues      [2]List
	Soonest     tournament
}

// SetLimit also makes the tables long enough. The caller holds every lock.
func (sp *Space) SetLimit(segments int) {
	sp.Limit = segments
	length := len(sp.Extents) + max(segments-sp.Held, 0)/segmentsPerExtent + shortExtents
	for _, e := range sp.Extents {
		if e.segments == 0 {
			length--
		}
	}
	if more := min(length, MaxExtents) - len(sp.Extents); more > 0 {
		sp.Extents = append(sp.Extents, make([]extent, more)...)
		sp.Memory = append(sp.Memory, make(Memory, more)...)
		sp.Soonest = sp.Soonest.grown(len(sp.Extents))
	}
}

// Room is how many segments could be taken. The caller holds the lock, as for all that do not take it.
func (sp *Space) Room() int { return sp.Free.N + max(sp.Limit-sp.Held, 0) }

// A Taker says who asks for segments.
type Taker bool

const (
	ForSet      Taker = false
	ForCleaning Taker = true
)

// Fill tops stock up to n segments, or leaves it as it is and fails.
func (sp *Space) Fill(stock *List, n int, by Taker) error {
	if n -= stock.N; n <= 0 {
		return nil
	}
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if by == ForSet && (sp.Frozen || sp.Room() < n+sp.Reserve) {
		return ErrFull
	}
	if err := sp.GrowTo(n); err != nil {
		return err
	}
	for range n {
		id := sp.Free.Pop(sp.Memory)
		sp.Record(id).State = Taken
		stock.push(sp.Memory, id)
	}
	return nil
}

// GrowTo takes extents until n segments are free.
func (sp *Space) GrowTo(n int) error {
	for sp.Free.N < n {
		for sp.unused < len(sp.Extents) && (sp.unused == 0 || sp.Extents[sp.unused].segments != 0) {
			sp.unused++
		}
		if sp.unused == len(sp.Extents) {
			sp.Limit = min(sp.Limit, sp.Held) // out of numbers, within megabytes of 1 TiB
		}
		if sp.Room() < n {
			return ErrFull
		}
		count := min(max(sp.Held, firstExtentSize/SegmentCost), segmentsPerExtent, sp.Limit/leastExtents, sp.Limit-sp.Held)
		start, err := sp.Account.Take(int64(count) * SegmentCost)
		if err != nil {
			return err
		}
		clear(core.Bytes(start, count*recordSize))
		sp.Memory[sp.unused] = start + uintptr(count)*recordSize
		sp.Extents[sp.unused] = extent{segments: uint8(count)}
		sp.Held += count
		for i := count - 1; i >= 0; i-- {
			sp.Free.push(sp.Memory, ID(sp.unused*segmentsPerExtent+i))
		}
	}
	return nil
}

// Release returns an extent to the system. Nothing may refer to its segments any more.
func (sp *Space) Release(number int) {
	count := int(sp.Extents[number].segments)
	sp.Account.Release(sp.Memory[number] - uintptr(count)*recordSize)
	sp.Held -= count
	sp.Extents[number] = extent{}
	sp.Soonest.set(number, clock.Never)
	sp.unused = min(sp.unused, number)
}

// Clear returns every extent to the system.
func (sp *Space) Clear() {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	for number, e := range sp.Extents {
		if e.segments != 0 {
			sp.Release(number)
		}
	}
	sp.Free, sp.Queues = List{}, [2]List{}
}

// recycle frees a segment that is in no list, or hands it to stock if that is not nil.
func (sp *Space) recycle(id ID, stock *List) {
	seg := sp.Record(id)
	seg.State = Free
	switch {
	case sp.Extents[id.Extent()].Retiring:
	case stock != nil:
		seg.State = Taken
		stock.push(sp.Memory, id)
	default:
		sp.Free.push(sp.Memory, id)
	}
}

// Give frees a taken segment.
func (sp *Space) Give(id ID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.recycle(id, nil)
}

// GiveAll frees what is left of a stock.
func (sp *Space) GiveAll(stock *List) {
	for stock.N > 0 {
		sp.Give(stock.Pop(sp.Memory))
	}
}
