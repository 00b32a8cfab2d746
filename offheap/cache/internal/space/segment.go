package space

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/policy"
)

func AddressOf[T any](p *T) uintptr { return uintptr(unsafe.Pointer(p)) }

// All of a cache's memory is segments of one size, so it cannot fragment. A segment is part of a
// log, a page of an index, or a directory. An extent holds up to 128, with their records before them:
//
//	| record 127 | ... | record 0 | segment 0 | ... | segment 127 |
//	                              ^ base
const (
	ExtentSize        = core.HugePageSize
	segmentsPerExtent = 128
	SegmentCost       = ExtentSize / segmentsPerExtent // a segment and its record
	recordSize        = 64
	SegmentSize       = SegmentCost - recordSize

	locationBits = 40
	MaxExtents   = 1 << locationBits / ExtentSize
)

// A ID is an extent's number times 128, plus a place in it. There is no extent 0.
type ID uint32

// A Location is where an entry starts: a segment and an offset. 0 is nowhere.
type Location uint64

func (id ID) At(offset int) Location { return Location(id)*SegmentCost + Location(offset) }

func (id ID) Extent() int { return int(id / segmentsPerExtent) }

func (l Location) Segment() ID { return ID(l / SegmentCost) }

func (l Location) Offset() int { return int(l % SegmentCost) }

type SegmentState uint8

const (
	Free    SegmentState = iota
	Taken                // open, an index page, a directory, or in a caller's stock
	Queued               // a sealed part of a log, waiting in its queue
	claimed              // still in its queue, but being cleaned
)

// Record is a segment's record. For a part of a log,
//
//	live   == bytes in it of entries that are not dead
//	weight == whole sizes of those entries, which may run into other segments
//	live + garbage <= end <= segmentSize
type Record struct {
	// The shard's lock guards these.
	Carry      Location      // the live entry that runs in from the previous segment, if any
	SweepAt    clock.Instant // when to look for expired entries
	Follower   ID            // where its last entry continues
	Weight     uint32
	First, End uint16 // entries that start here do so in [first, end)
	Live       uint16
	Garbage    uint16 // dead bytes that call for compaction
	Count      uint16 // of an index page: its slots in use
	Depth      uint8  // of an index page: how many hash bits its keys share
	Open       bool

	// The space's lock guards these. Only the shard that owns the segment changes due.
	Due        clock.Instant // when cleaning it frees room without evicting; negative is now, the lowest first
	prev, Next ID
	State      SegmentState

	// These are set on opening. Only a holder of both locks changes queue afterwards.
	Queue      policy.Queue
	Shard      uint8
	Generation uint8 // of the shards
}

const _ = uint(recordSize - unsafe.Sizeof(Record{}))

// compiles only if a record fits

// Memory finds segments: it has each extent's base.
type Memory []uintptr

func (id ID) Address(base uintptr) uintptr {
	return base + uintptr(id%segmentsPerExtent)*SegmentSize
}

func (id ID) recordAddress(base uintptr) uintptr {
	return base - uintptr(id%segmentsPerExtent+1)*recordSize
}

func (m Memory) Record(id ID) *Record {
	return (*Record)(core.Pointer(id.recordAddress(m[id.Extent()])))
}

func (m Memory) Address(l Location) uintptr {
	return l.Segment().Address(m[l/ExtentSize]) + uintptr(l%SegmentCost)
}

func (m Memory) Bytes(l Location, n int) []byte { return core.Bytes(m.Address(l), n) }

// List is a doubly linked list of segments. The zero value is empty.
type List struct {
	First, last ID
	N           int
}

func (l *List) push(m Memory, id ID) {
	seg := m.Record(id)
	seg.prev, seg.Next = l.last, 0
	if l.last != 0 {
		m.Record(l.last).Next = id
	} else {
		l.First = id
	}
	l.last = id
	l.N++
}

func (l *List) remove(m Memory, id ID) {
	seg := m.Record(id)
	if seg.prev != 0 {
		m.Record(seg.prev).Next = seg.Next
	} else {
		l.First = seg.Next
	}
	if seg.Next != 0 {
		m.Record(seg.Next).prev = seg.prev
	} else {
		l.last = seg.prev
	}
	l.N--
}

// Pop takes the newest segment, which is the likeliest to be in the processor's cache.
func (l *List) Pop(m Memory) ID {
	id := l.last
	l.remove(m, id)
	return id
}
