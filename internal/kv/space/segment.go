package space

import (
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/mem"
)

// All of a store's memory is segments of one size, so it cannot fragment. An extent holds up to 128,
// with their records before them:
//
//	| record 127 | ... | record 0 | segment 0 | ... | segment 127 |
//	                              ^ base
const (
	extentSize        = 2 << 20 // one huge page
	SegmentsPerExtent = 128

	SegmentCost = extentSize / SegmentsPerExtent // a segment and its record
	RecordSize  = 64
	SegmentSize = SegmentCost - RecordSize

	MaxBytes   = 1 << 40 // what a Location can address
	maxExtents = MaxBytes / extentSize
)

// An ID names a segment: its extent's number times 128, plus a place in it. There is no extent 0.
type ID uint32

// A Location is a segment and an offset in it, in 40 bits. 0 is nowhere.
type Location uint64

// At is the location of one of the segment's bytes.
func (id ID) At(offset int) Location { return Location(id)*SegmentCost + Location(offset) }

func (id ID) extent() int { return int(id / SegmentsPerExtent) }

// Segment is the segment that l is in.
func (l Location) Segment() ID { return ID(l / SegmentCost) }

// Offset is how far into its segment l is.
func (l Location) Offset() int { return int(l % SegmentCost) }

// An Owner says which shard uses a segment, and for what. The zero Owner is nobody.
type Owner uint32

// The uses. An Owner is one of them plus a shard's number.
const (
	ForLog Owner = 1 << (8 + iota)
	ForIndex
)

// Shard is the number of the owning shard.
func (o Owner) Shard() int { return int(uint8(o)) }

// Record is how each segment's record starts. Its owner lays out the rest.
type Record struct {
	owner atomic.Uint32 // changes only under the lock of the shard that it names, before or after
	Next  ID            // in a LocalList, the next segment; in a log, where the last entry continues
}

// Own says whose the segment is from now on.
func (r *Record) Own(by Owner) { r.owner.Store(uint32(by)) }

// Memory finds segments: it has each extent's base. A base is never erased, and what was once an extent
// can be read for ever, so a reader that is out of date reads garbage but does not fault.
type Memory []uintptr

// Start is where a segment is. It takes any number, for readers that have yet to validate theirs.
//
//go:norace
func (m Memory) Start(id ID) uintptr {
	if number := uint(id / SegmentsPerExtent); number < uint(len(m)) {
		return m[number] + uintptr(id%SegmentsPerExtent)*SegmentSize
	}
	return 0
}

// Address is where a location is.
func (m Memory) Address(l Location) uintptr { return m.Start(l.Segment()) + uintptr(l.Offset()) }

// Bytes views n bytes from a location on, which lie in one segment.
func (m Memory) Bytes(l Location, n int) []byte { return mem.Bytes(m.Address(l), n) }

// RecordOf is the address of a segment's record. Like Start, it takes any number.
//
//go:norace
func (m Memory) RecordOf(id ID) unsafe.Pointer {
	if number := uint(id / SegmentsPerExtent); number < uint(len(m)) {
		return mem.Pointer(m[number] - uintptr(id%SegmentsPerExtent+1)*RecordSize)
	}
	return nil
}

func (m Memory) record(id ID) *Record { return (*Record)(m.RecordOf(id)) }
