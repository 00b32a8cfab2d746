// Package logs keeps the entries of one shard: two logs, one for each of the policy's queues.
//
// Entries are appended to a log's open segment, its tail. A full one is sealed, and waits in the log's
// queue until it is cleaned, or until nothing in it lives. The shard's lock guards all of it, but for
// the Board, which tells the other shards what is first in line here.
package logs

import (
	"iter"
	"unsafe"

	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

type state uint8

const (
	open    state = iota
	sealed        // in its queue, and in the heap if it is ever due
	claimed       // in its queue, but being cleaned
)

// record is that of a segment in a log.
//
//	live   == bytes in it of entries that are not dead
//	weight == whole sizes of those entries, which may run into other segments
//	live + garbage <= end <= space.SegmentSize
type record struct {
	space.Record
	carryID     space.ID // where the live entry starts that runs in from the previous segment, if any
	carryOffset uint16
	epoch       policy.Epoch  // when it joined its queue
	sweepAt     clock.Instant // when to look for expired entries
	weight      uint32
	first, end  uint16 // entries that start here do so in [first, end)
	live        uint16
	garbage     uint16 // dead bytes that call for compaction
	grade       uint8  // of its garbage; see due

	state state
	queue policy.Queue

	turn               uint32   // its place among all that have joined a queue; see key
	older, newer       space.ID // in the queue
	up, child, sibling space.ID // in the heap
}

const _ = uint(space.RecordSize - unsafe.Sizeof(record{})) // compiles only if a record fits

func (r *record) carry() space.Location { return r.carryID.At(int(r.carryOffset)) }

func (r *record) setCarry(at space.Location) {
	r.carryID, r.carryOffset = at.Segment(), uint16(at.Offset())
}

// Logs is ready after Init.
type Logs struct {
	// Every Set writes these, so they come first, in the cache line of the shard's lock.
	tails      [2]space.ID // or 0
	hint       uint16      // about where the last entry ended
	last       policy.Queue
	unreported uint32 // bytes written that the Board has not been told of

	space  *space.Space
	board  *Board
	number int // of the shard
	queues [2]struct{ oldest, newest space.ID }
	root   space.ID // of the heap
}

// Init readies the empty logs of shard number.
func (l *Logs) Init(sp *space.Space, board *Board, number int) {
	*l = Logs{space: sp, board: board, number: number}
}

func (l *Logs) record(id space.ID) *record { return (*record)(l.space.RecordOf(id)) }

// Queue is the queue that a segment is in, or will join.
func (l *Logs) Queue(id space.ID) policy.Queue { return l.record(id).queue }

// A Cursor goes through the live entries that have bytes in a segment. Those that it has passed may be
// killed or moved, if the segment is claimed.
type Cursor struct {
	m           space.Memory
	carry       space.Location
	id          space.ID
	start       uintptr
	offset, end int
}

// Entries starts one.
func (l *Logs) Entries(id space.ID) Cursor {
	r := l.record(id)
	return Cursor{l.space.Memory, r.carry(), id, l.space.Start(id), int(r.first), int(r.end)}
}

// Next decodes the next entry into e, and reports whether there was one.
func (c *Cursor) Next(e *entry.Entry) bool {
	if c.carry != 0 {
		e.Decode(c.m.Address(c.carry), c.carry)
		c.carry = 0
		return true
	}
	for c.offset < c.end {
		e.Decode(c.start+uintptr(c.offset), c.id.At(c.offset))
		if c.offset += e.Size(); !e.Dead() {
			return true
		}
	}
	return false
}

// All is Entries for a loop that keeps none of them.
func (l *Logs) All(id space.ID) iter.Seq[*entry.Entry] {
	return func(yield func(*entry.Entry) bool) {
		var e entry.Entry
		for c := l.Entries(id); c.Next(&e) && yield(&e); {
		}
	}
}

// Carried returns the entry that runs into a segment, if it is longer than size. It reads no entry
// otherwise.
func (l *Logs) Carried(id space.ID, size int) (e entry.Entry, ok bool) {
	if r := l.record(id); r.carryID != 0 && int(r.weight) > size {
		e = entry.At(l.space.Memory, r.carry())
	}
	return e, e.Size() > size
}

// Live is the bytes in a segment that belong to live entries.
func (l *Logs) Live(id space.ID) int { return int(l.record(id).live) }
