package shard

import (
	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// Each shard appends entries to two logs, one for each queue. A log is a chain of segments, of which
// the last is open. A full one is sealed and joins the cache's queue.

// roomAtTail is how many bytes an entry could put in a log's open segment.
func (s *Shard) roomAtTail(q policy.Queue) int {
	if s.Tails[q] == 0 {
		return 0
	}
	if room := space.SegmentSize - int(s.Space.Record(s.Tails[q]).End); room >= entry.MaxHeader {
		return room
	}
	return 0
}

// segmentsFor is how many new segments appending an entry takes.
func (s *Shard) segmentsFor(q policy.Queue, size int) int {
	return (max(size-s.roomAtTail(q), 0) + space.SegmentSize - 1) / space.SegmentSize
}

// Seal closes a log's open segment, if it has one.
func (s *Shard) Seal(q policy.Queue) {
	if id := s.Tails[q]; id != 0 {
		s.Tails[q] = 0
		s.Space.Record(id).Open = false
		s.Space.Enqueue(id)
	}
}

func (s *Shard) openSegment(q policy.Queue, stock *space.List) *space.Record {
	id := stock.Pop(s.Space.Memory)
	if s.Tails[q] != 0 {
		s.Space.Record(s.Tails[q]).Follower = id
		s.Seal(q)
	}
	s.Tails[q] = id
	seg := s.Space.Record(id)
	seg.Carry, seg.SweepAt, seg.Open = 0, clock.Never, true
	seg.Weight, seg.First, seg.End, seg.Live, seg.Garbage = 0, 0, 0, 0, 0
	seg.Queue, seg.Shard, seg.Generation = q, s.Number, s.Generation
	return seg
}

// A writer appends one entry, taking segments from a stock as it goes.
type writer struct {
	at    space.Location
	size  int
	queue policy.Queue
}

func (s *Shard) startEntry(q policy.Queue, size int, expiry clock.Instant, stock *space.List) writer {
	if s.roomAtTail(q) == 0 {
		s.openSegment(q, stock)
	}
	seg := s.Space.Record(s.Tails[q])
	seg.Weight += uint32(size)
	seg.SweepAt = min(seg.SweepAt, expiry)
	return writer{s.Tails[q].At(int(seg.End)), size, q}
}

func (s *Shard) write(w writer, b []byte, stock *space.List) {
	for len(b) > 0 {
		seg := s.Space.Record(s.Tails[w.queue])
		if seg.End == space.SegmentSize {
			seg = s.openSegment(w.queue, stock)
			seg.Carry, seg.Weight = w.at, uint32(w.size)
		}
		n := uint16(copy(s.Space.Bytes(s.Tails[w.queue].At(int(seg.End)), space.SegmentSize-int(seg.End)), b))
		b = b[n:]
		seg.End += n
		seg.Live += n
		if seg.Carry == w.at {
			seg.First = seg.End
		}
	}
}

// appendEntry writes a new entry. If segments are short, it says how many it needs.
func (s *Shard) appendEntry(
	q policy.Queue, key, value []byte, expiry clock.Instant, reads uint8, stock *space.List,
) (at space.Location, need int, err error) {
	m := s.Space.Memory
	length := entry.HeaderLen(len(key), len(value), expiry)
	size := length + len(key) + len(value)
	if size <= s.roomAtTail(q) {
		seg := m.Record(s.Tails[q])
		at = s.Tails[q].At(int(seg.End))
		seg.End += uint16(size)
		s.tailHint = seg.End
		seg.Live += uint16(size)
		seg.Weight += uint32(size)
		seg.SweepAt = min(seg.SweepAt, expiry)
		b := m.Bytes(at, max(size, entry.MaxHeader))
		(*entry.Header)(b).Encode(length, len(key), len(value), expiry, reads)
		copy(b[length:], key)
		copy(b[length+len(key):], value)
		return at, 0, nil
	}

	need = s.segmentsFor(q, size)
	if err := s.Space.Fill(stock, need, space.ForSet); err != nil {
		return 0, need, err
	}
	var h entry.Header
	h.Encode(length, len(key), len(value), expiry, reads)
	w := s.startEntry(q, size, expiry, stock)
	s.write(w, h[:length], stock)
	s.write(w, key, stock)
	s.write(w, value, stock)
	return w.at, 0, nil
}

// A remains says whether the bytes that an entry leaves behind call for compaction. They do not when
// its queue has reached it: the next segment's turn is near, and compaction would spare its entries.
type remains bool

const (
	LeaveGarbage remains = true
	leaveGap     remains = false
)

// kill marks an entry dead in its log.
func kill(sp *space.Space, e *entry.Entry, leave remains) {
	e.Header[0] |= entry.FlagDead
	if e.Whole() {
		vacate(sp, e, e.At.Segment(), e.Size(), leave, nil)
		return
	}
	for r := entry.Read(sp.Memory, e, 0, e.Size()); r.Left > 0; {
		n := len(r.Next())
		vacate(sp, e, r.ID, n, leave, nil)
	}
}

// vacate accounts for n bytes of an entry that have left one segment. If it is now empty, it is freed
// or goes to stock. So the entry's header may be gone afterwards.
func vacate(sp *space.Space, e *entry.Entry, id space.ID, n int, leave remains, stock *space.List) {
	seg := sp.Record(id)
	if id != e.At.Segment() {
		seg.Carry = 0
	}
	seg.Live -= uint16(n)
	seg.Weight -= uint32(e.Size())
	if leave == LeaveGarbage {
		seg.Garbage += uint16(n)
	}
	if !seg.Open && (seg.Live == 0 || leave == LeaveGarbage && seg.DueNow() < seg.Due) {
		sp.Update(id, stock)
	}
}

// MoveStock is how many segments a move of any length needs in hand: it frees the segments that it
// reads as it goes, except the first, the last and the claimed one.
const MoveStock = 4

// move copies an entry to the end of one of s's logs and kills the original. It returns 0, and does
// nothing, if segments are short.
func (s *Shard) move(e *entry.Entry, q policy.Queue, reads uint8, leave remains) space.Location {
	sp := s.Space
	need := s.segmentsFor(q, e.Size())
	if !sp.Evacuating {
		need = min(need, MoveStock)
	}
	var stock space.List
	if sp.Fill(&stock, need, space.ForCleaning) != nil {
		return 0
	}
	e.SetReads(reads)
	w := s.startEntry(q, e.Size(), e.Expiry(), &stock)
	for r := entry.Read(sp.Memory, e, 0, e.Size()); r.Left > 0; {
		piece := r.Next()
		s.write(w, piece, &stock)
		if len(piece)+r.Left == e.Size() { // the first piece
			e.Header[0] |= entry.FlagDead
		}
		vacate(sp, e, r.ID, len(piece), leave, &stock)
	}
	sp.GiveAll(&stock)
	return w.at
}

func (s *Shard) prefetchTail() {
	if id := s.Tails[policy.Probation]; id != 0 {
		prefetch.LinesToWrite(space.AddressOf(s.Space.Record(id)), 1)
		prefetch.LinesToWrite(s.Space.Address(id.At(int(s.tailHint))), EntryLines)
	}
}
