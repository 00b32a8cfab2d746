package cache

import (
	"errors"
	"sync"

	"github.com/arena/arena/internal/core"
)

// errFull never reaches the user: it sends a Set to make room.
var errFull = errors.New("no free segment")

// Extents start at 256 KiB and double, so that a cache with little in it stays small. None is more
// than a sixteenth of the limit, since Resize gives up whole extents.
const (
	firstExtentSize = 256 << 10
	leastExtents    = 16
	shortExtents    = leastExtents + 8 // with number 0, those that double, and the last
)

type extent struct {
	segments uint8 // 0 if its number is unused
	retiring bool  // Resize is emptying it, so its free segments are not listed
}

// space owns a cache's extents, and all the segments that no shard is using or appending to. Its
// lock is the innermost, and is taken about once for each segment written.
//
//	held == segments of all extents <= limit, except inside Resize
type space struct {
	// These two change only while every lock is held.
	memory
	evacuating bool // some extents are retiring

	_ [64]byte // every lookup reads memory, so it stays off the lock's cache line

	mu      sync.Mutex
	store   core.Store
	extents []extent
	unused  int // no extent below this number is unused

	held, limit int  // in segments
	reserve     int  // segments that only cleaning may take: it writes before it frees
	frozen      bool // Resize is making room, which Sets may not take
	free        segmentList
	queues      [2]segmentList
	soonest     tournament
}

// setLimit also makes the tables long enough. The caller holds every lock.
func (sp *space) setLimit(segments int) {
	sp.limit = segments
	length := len(sp.extents) + max(segments-sp.held, 0)/segmentsPerExtent + shortExtents
	for _, e := range sp.extents {
		if e.segments == 0 {
			length--
		}
	}
	if more := min(length, maxExtents) - len(sp.extents); more > 0 {
		sp.extents = append(sp.extents, make([]extent, more)...)
		sp.memory = append(sp.memory, make(memory, more)...)
		sp.soonest = sp.soonest.grown(len(sp.extents))
	}
}

// room is how many segments could be taken. The caller holds the lock, as for all that do not take it.
func (sp *space) room() int { return sp.free.n + max(sp.limit-sp.held, 0) }

// A taker says who asks for segments.
type taker bool

const (
	forSet      taker = false
	forCleaning taker = true
)

// fill tops stock up to n segments, or leaves it as it is and fails.
func (sp *space) fill(stock *segmentList, n int, by taker) error {
	if n -= stock.n; n <= 0 {
		return nil
	}
	sp.mu.Lock()
	defer sp.mu.Unlock()
	if by == forSet && (sp.frozen || sp.room() < n+sp.reserve) {
		return errFull
	}
	if err := sp.growTo(n); err != nil {
		return err
	}
	for range n {
		id := sp.free.pop(sp.memory)
		sp.record(id).state = taken
		stock.push(sp.memory, id)
	}
	return nil
}

// growTo takes extents until n segments are free.
func (sp *space) growTo(n int) error {
	for sp.free.n < n {
		for sp.unused < len(sp.extents) && (sp.unused == 0 || sp.extents[sp.unused].segments != 0) {
			sp.unused++
		}
		if sp.unused == len(sp.extents) {
			sp.limit = min(sp.limit, sp.held) // out of numbers, within megabytes of 1 TiB
		}
		if sp.room() < n {
			return errFull
		}
		count := min(max(sp.held, firstExtentSize/segmentCost), segmentsPerExtent, sp.limit/leastExtents, sp.limit-sp.held)
		start, err := sp.store.Take(int64(count) * segmentCost)
		if err != nil {
			return err
		}
		clear(core.Bytes(start, count*recordSize))
		sp.memory[sp.unused] = start + uintptr(count)*recordSize
		sp.extents[sp.unused] = extent{segments: uint8(count)}
		sp.held += count
		for i := count - 1; i >= 0; i-- {
			sp.free.push(sp.memory, segmentID(sp.unused*segmentsPerExtent+i))
		}
	}
	return nil
}

// release returns an extent to the system. Nothing may refer to its segments any more.
func (sp *space) release(number int) {
	count := int(sp.extents[number].segments)
	sp.store.Release(sp.memory[number] - uintptr(count)*recordSize)
	sp.held -= count
	sp.extents[number] = extent{}
	sp.soonest.set(number, never)
	sp.unused = min(sp.unused, number)
}

// clear returns every extent to the system.
func (sp *space) clear() {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	for number, e := range sp.extents {
		if e.segments != 0 {
			sp.release(number)
		}
	}
	sp.free, sp.queues = segmentList{}, [2]segmentList{}
}

// recycle frees a segment that is in no list, or hands it to stock if that is not nil.
func (sp *space) recycle(id segmentID, stock *segmentList) {
	seg := sp.record(id)
	seg.state = free
	switch {
	case sp.extents[id.extent()].retiring:
	case stock != nil:
		seg.state = taken
		stock.push(sp.memory, id)
	default:
		sp.free.push(sp.memory, id)
	}
}

// give frees a taken segment.
func (sp *space) give(id segmentID) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	sp.recycle(id, nil)
}

// giveAll frees what is left of a stock.
func (sp *space) giveAll(stock *segmentList) {
	for stock.n > 0 {
		sp.give(stock.pop(sp.memory))
	}
}
