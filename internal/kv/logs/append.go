package logs

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/sys"
)

// roomAtTail is how many bytes an entry could put in a log's open segment.
func (l *Logs) roomAtTail(q Queue) int {
	if l.tails[q] == 0 {
		return 0
	}
	if room := space.SegmentSize - int(l.record(l.tails[q]).end); room >= entry.MaxHeader {
		return room
	}
	return 0
}

// SegmentsFor is how many segments an entry takes from the local list when it is appended.
func (l *Logs) SegmentsFor(q Queue, size int) int {
	return (max(size-l.roomAtTail(q), 0) + space.SegmentSize - 1) / space.SegmentSize
}

// PrefetchTail starts loading what the next Append is likely to write. It needs no lock, and may be wrong.
//
//go:norace
func (l *Logs) PrefetchTail(m space.Memory, size int) {
	id := l.tails[l.last]
	sys.PrefetchToWrite(uintptr(m.RecordOf(id)), 1)
	sys.PrefetchToWrite(m.Start(id)+uintptr(l.hint), min(size/64+2, 20))
}

// Append writes a new entry. It changes nothing that a reader can reach.
func (l *Logs) Append(q Queue, in *entry.Input, marks entry.Marks, local *space.LocalList) space.Location {
	length, size := in.HeaderLen(), in.Size()
	var w writer
	l.start(&w, q, size, in.Expiry, local)
	if w.at.Offset()+size <= space.SegmentSize {
		b := l.space.Bytes(w.at, max(size, entry.MaxHeader))
		in.Encode((*entry.Header)(b), marks)
		copy(b[length:], in.Key)
		copy(b[length+len(in.Key):], in.Value)
		w.tail.end += uint16(size)
		w.tail.live += uint16(size)
	} else {
		var h entry.Header
		in.Encode(&h, marks)
		l.write(&w, h[:length], local)
		l.write(&w, in.Key, local)
		w.stream = local.Stream
		l.write(&w, in.Value, local)
	}
	l.hint, l.last = w.tail.end, q
	return w.at
}

// A writer appends one entry, taking segments from a local list as it goes.
type writer struct {
	at     space.Location
	size   int
	tail   *record
	queue  Queue
	stream bool
}

func (l *Logs) start(w *writer, q Queue, size int, expiry entry.Instant, local *space.LocalList) {
	if l.roomAtTail(q) == 0 {
		l.openTail(q, local)
	}
	r := l.record(l.tails[q])
	r.moveCost += uint32(size)
	r.sweepAt = min(r.sweepAt, expiry)
	w.at, w.size, w.tail, w.queue = l.tails[q].At(int(r.end)), size, r, q
}

func (l *Logs) write(w *writer, b []byte, local *space.LocalList) {
	for len(b) > 0 {
		if w.tail.end == space.SegmentSize {
			w.tail = l.openTail(w.queue, local)
			w.tail.moveCost = uint32(w.size)
			w.tail.setSpill(w.at)
		}
		r := w.tail
		n := uint16(min(len(b), space.SegmentSize-int(r.end)))
		if room := l.space.Bytes(l.tails[w.queue].At(int(r.end)), int(n)); w.stream {
			sys.Stream(room, b)
		} else {
			copy(room, b)
		}
		b = b[n:]
		r.end += n
		r.live += n
		if r.spill() == w.at {
			r.first = r.end
		}
	}
}

func (l *Logs) openTail(q Queue, local *space.LocalList) *record {
	id := local.Pop(l.space.Memory)
	if l.tails[q] != 0 {
		l.record(l.tails[q]).Next = id
		l.seal(q, local)
	}
	l.tails[q] = id
	r := l.record(id)
	r.setSpill(0)
	r.sweepAt, r.state, r.queue, r.child = entry.Never, open, q, 0
	r.moveCost, r.first, r.end, r.live, r.garbage, r.grade = 0, 0, 0, 0, 0, 0
	r.Own(space.ForLog + space.Owner(l.number))
	return r
}

// DeadBytes says what the bytes are that an entry leaves behind. Garbage counts towards its segment being due, and a Gap
// does not. That is for a segment whose turn in its queue is near, since compaction would put that off.
type DeadBytes bool

// The two kinds.
const (
	Garbage DeadBytes = true
	Gap     DeadBytes = false
)

// Kill marks an entry dead. Segments that it leaves empty go to the local list.
func (l *Logs) Kill(e *entry.Entry, leave DeadBytes, local *space.LocalList) {
	e.Kill()
	if e.Whole() {
		l.subtract(e, e.At.Segment(), e.Size(), leave, local)
		return
	}
	for r := e.Pieces(l.space.Memory); r.Left > 0; {
		n := len(r.Next())
		l.subtract(e, r.ID, n, leave, local)
	}
}

// subtract accounts for n bytes of an entry that have left one segment. That may free the segment, so the
// entry's header may be gone afterwards.
func (l *Logs) subtract(e *entry.Entry, id space.ID, n int, leave DeadBytes, local *space.LocalList) {
	r := l.record(id)
	if id != e.At.Segment() {
		r.setSpill(0)
	}
	r.live -= uint16(n)
	r.moveCost -= uint32(e.Size())
	if leave == Garbage {
		r.garbage += uint16(n)
	}
	switch {
	case r.state != sealed:
	case r.live == 0:
		l.Claim(id)
		l.Unclaim(id, local)
	case leave == Garbage && l.outgrown(r, r.grade):
		l.moveUp(id, l.gradeNow(r), r.sweepAt)
	}
}

// MoveSegments is how many segments a move of any length needs in its local list. It uses those that it
// empties as it goes, except the first, the last and the claimed one.
const MoveSegments = 4

// CompactSegments is the most that SegmentsToCompact can be.
const CompactSegments = 3

// SegmentsToCompact is how many the local list needs to move all of a segment that has idle room.
// The only bytes that are copied and not freed at once are those in this segment and in the two
// where its entries start or end. A header may skip the last bytes of each new one.
func (l *Logs) SegmentsToCompact(id space.ID) int {
	return min(l.SegmentsFor(l.Queue(id), l.MoveCost(id)+CompactSegments*entry.MaxHeader), CompactSegments)
}

// Move copies an entry of `from` to the end of one of l's logs, and kills the original. It takes
// segments from the local list, and puts those that it empties there.
func (l *Logs) Move(from *Logs, e *entry.Entry, q Queue, leave DeadBytes, local *space.LocalList) space.Location {
	var w writer
	l.start(&w, q, e.Size(), e.Expiry(), local)
	for r := e.Pieces(l.space.Memory); r.Left > 0; {
		piece := r.Next()
		l.write(&w, piece, local)
		if len(piece)+r.Left == e.Size() { // the first piece
			e.Kill()
		}
		from.subtract(e, r.ID, len(piece), leave, local)
	}
	return w.at
}
