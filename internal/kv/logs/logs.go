// Package logs keeps the entries of one shard: two logs, each with its queue.
//
// Entries are appended to a log's open segment, its tail. A full one is sealed, and waits in the log's
// queue until it is cleaned, or until nothing in it lives. The shard's lock guards all of it, but for
// the Global, which tells the other shards what is to be cleaned first here.
package logs

import (
	"iter"
	"unsafe"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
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
//	moveCost == whole sizes of those entries, which may run into other segments
//	live + garbage <= end <= space.SegmentSize
type record struct {
	space.Record
	contents
}

// contents is the part of a record that moves with its segment.
type contents struct {
	spillID     space.ID // where the live entry starts that runs in from the previous segment, if any
	spillOffset uint16
	epoch       Epoch         // when it joined its queue
	sweepAt     entry.Instant // when to look for expired entries
	moveCost    uint32
	first, end  uint16 // entries that start here do so in [first, end)
	live        uint16
	garbage     uint16 // dead bytes that call for compaction
	grade       uint8  // of its garbage; see due

	state state
	queue Queue

	sequence           uint32   // its place among all that have joined a queue; see rank
	older, newer       space.ID // in the queue
	up, child, sibling space.ID // in the heap
}

const _ = uint(space.RecordSize - unsafe.Sizeof(record{})) // compiles only if a record fits

func (r *record) spill() space.Location { return r.spillID.At(int(r.spillOffset)) }

func (r *record) setSpill(at space.Location) {
	r.spillID, r.spillOffset = at.Segment(), uint16(at.Offset())
}

// Logs is ready after Init.
type Logs struct {
	// Every Set writes these, so they come first, in the cache line of the shard's lock.
	tails   [2]space.ID // or 0
	hint    uint16      // about where the last entry ended
	last    Queue
	grading Grading

	space  *space.Space
	global *Global
	number int // of the shard
	queues [2]struct{ oldest, newest space.ID }
	root   space.ID // of the heap
	queued int32    // segments in the queues
}

// Init readies the empty logs of shard number.
func (l *Logs) Init(sp *space.Space, global *Global, number int) {
	*l = Logs{space: sp, global: global, number: number, grading: global.grading}
}

func (l *Logs) record(id space.ID) *record { return (*record)(l.space.RecordOf(id)) }

// Queue is the queue that a segment is in, or will join.
func (l *Logs) Queue(id space.ID) Queue { return l.record(id).queue }

// All yields the live entries that have bytes in a segment, each valid until the next. Those that it has
// passed may be killed or moved, if the segment is claimed.
func (l *Logs) All(id space.ID) iter.Seq[*entry.Entry] {
	return func(yield func(*entry.Entry) bool) {
		var e entry.Entry
		r, start := l.record(id), l.space.Start(id)
		if r.spillID != 0 {
			if e = entry.At(l.space.Memory, r.spill()); !yield(&e) {
				return
			}
		}
		for offset, end := int(r.first), int(r.end); offset < end; {
			e.Decode(start+uintptr(offset), id.At(offset))
			if offset += e.Size(); !e.Dead() && !yield(&e) {
				return
			}
		}
	}
}

// PrefetchEntries starts loading what cleaning a segment waits for: the first headers, or else all of it, and the records
// beside it.
func (l *Logs) PrefetchEntries(id space.ID, all bool) {
	r := l.record(id)
	sys.PrefetchToWrite(l.space.Address(r.spill()), 1)
	sys.PrefetchToWrite(uintptr(l.space.RecordOf(r.Next)), 1)
	if all {
		sys.Prefetch(l.space.Start(id), space.SegmentSize/64)
	} else {
		sys.PrefetchToWrite(l.space.Address(id.At(int(r.first))), 1)
	}
}

// Spilled returns the entry that runs into a segment, if it is longer than size. It reads no entry
// otherwise.
func (l *Logs) Spilled(id space.ID, size int) (e entry.Entry, ok bool) {
	if r := l.record(id); r.spillID != 0 && int(r.moveCost) > size {
		e = entry.At(l.space.Memory, r.spill())
	}
	return e, e.Size() > size
}

// Live is the bytes in a segment that belong to live entries.
func (l *Logs) Live(id space.ID) int { return int(l.record(id).live) }
