package cache

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
)

// All of a cache's memory is segments of one size, so it cannot fragment. A segment is part of a
// log, a page of an index, or a directory. An extent holds up to 128, with their records before them:
//
//	| record 127 | ... | record 0 | segment 0 | ... | segment 127 |
//	                              ^ base
const (
	extentSize        = core.HugePageSize
	segmentsPerExtent = 128
	segmentCost       = extentSize / segmentsPerExtent // a segment and its record
	recordSize        = 64
	segmentSize       = segmentCost - recordSize

	locationBits = 40
	maxExtents   = 1 << locationBits / extentSize
)

// A segmentID is an extent's number times 128, plus a place in it. There is no extent 0.
type segmentID uint32

// A location is where an entry starts: a segment and an offset. 0 is nowhere.
type location uint64

func (id segmentID) at(offset int) location { return location(id)*segmentCost + location(offset) }
func (id segmentID) extent() int            { return int(id / segmentsPerExtent) }
func (l location) segment() segmentID       { return segmentID(l / segmentCost) }
func (l location) offset() int              { return int(l % segmentCost) }

type segmentState uint8

const (
	free    segmentState = iota
	taken                // open, an index page, a directory, or in a caller's stock
	queued               // a sealed part of a log, waiting in its queue
	claimed              // still in its queue, but being cleaned
)

// The queues of S3-FIFO.
type queueID uint8

const (
	probation queueID = iota
	main
)

// segment is a segment's record. For a part of a log,
//
//	live   == bytes in it of entries that are not dead
//	weight == whole sizes of those entries, which may run into other segments
//	live + garbage <= end <= segmentSize
type segment struct {
	// The shard's lock guards these.
	carry      location  // the live entry that runs in from the previous segment, if any
	sweepAt    instant   // when to look for expired entries
	follower   segmentID // where its last entry continues
	weight     uint32
	first, end uint16 // entries that start here do so in [first, end)
	live       uint16
	garbage    uint16 // dead bytes that call for compaction
	count      uint16 // of an index page: its slots in use
	depth      uint8  // of an index page: how many hash bits its keys share
	open       bool

	// The space's lock guards these. Only the shard that owns the segment changes due.
	due        instant // when cleaning it frees room without evicting; negative is now, the lowest first
	prev, next segmentID
	state      segmentState

	// These are set on opening. Only a holder of both locks changes queue afterwards.
	queue      queueID
	shard      uint8
	generation uint8 // of the shards
}

const _ = uint(recordSize - unsafe.Sizeof(segment{})) // compiles only if a record fits

// memory finds segments: it has each extent's base.
type memory []uintptr

func (id segmentID) address(base uintptr) uintptr {
	return base + uintptr(id%segmentsPerExtent)*segmentSize
}

func (id segmentID) recordAddress(base uintptr) uintptr {
	return base - uintptr(id%segmentsPerExtent+1)*recordSize
}

func (m memory) record(id segmentID) *segment {
	return (*segment)(core.Pointer(id.recordAddress(m[id.extent()])))
}

func (m memory) address(l location) uintptr {
	return l.segment().address(m[l/extentSize]) + uintptr(l%segmentCost)
}

func (m memory) bytes(l location, n int) []byte { return core.Bytes(m.address(l), n) }

// segmentList is a doubly linked list of segments. The zero value is empty.
type segmentList struct {
	first, last segmentID
	n           int
}

func (l *segmentList) push(m memory, id segmentID) {
	seg := m.record(id)
	seg.prev, seg.next = l.last, 0
	if l.last != 0 {
		m.record(l.last).next = id
	} else {
		l.first = id
	}
	l.last = id
	l.n++
}

func (l *segmentList) remove(m memory, id segmentID) {
	seg := m.record(id)
	if seg.prev != 0 {
		m.record(seg.prev).next = seg.next
	} else {
		l.first = seg.next
	}
	if seg.next != 0 {
		m.record(seg.next).prev = seg.prev
	} else {
		l.last = seg.prev
	}
	l.n--
}

// pop takes the newest segment, which is the likeliest to be in the processor's cache.
func (l *segmentList) pop(m memory) segmentID {
	id := l.last
	l.remove(m, id)
	return id
}
