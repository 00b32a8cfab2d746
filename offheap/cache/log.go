package cache

// Each shard appends entries to two logs, one for each queue. A log is a chain of segments, of which
// the last is open. A full one is sealed and joins the cache's queue.

// roomAtTail is how many bytes an entry could put in a log's open segment.
func (s *shard) roomAtTail(q queueID) int {
	if s.tails[q] == 0 {
		return 0
	}
	if room := segmentSize - int(s.space.record(s.tails[q]).end); room >= maxHeader {
		return room
	}
	return 0
}

// segmentsFor is how many new segments appending an entry takes.
func (s *shard) segmentsFor(q queueID, size int) int {
	return (max(size-s.roomAtTail(q), 0) + segmentSize - 1) / segmentSize
}

// seal closes a log's open segment, if it has one.
func (s *shard) seal(q queueID) {
	if id := s.tails[q]; id != 0 {
		s.tails[q] = 0
		s.space.record(id).open = false
		s.space.enqueue(id)
	}
}

func (s *shard) openSegment(q queueID, stock *segmentList) *segment {
	id := stock.pop(s.space.memory)
	if s.tails[q] != 0 {
		s.space.record(s.tails[q]).follower = id
		s.seal(q)
	}
	s.tails[q] = id
	seg := s.space.record(id)
	seg.carry, seg.sweepAt, seg.open = 0, never, true
	seg.weight, seg.first, seg.end, seg.live, seg.garbage = 0, 0, 0, 0, 0
	seg.queue, seg.shard, seg.generation = q, s.number, s.generation
	return seg
}

// A writer appends one entry, taking segments from a stock as it goes.
type writer struct {
	at    location
	size  int
	queue queueID
}

func (s *shard) startEntry(q queueID, size int, expiry instant, stock *segmentList) writer {
	if s.roomAtTail(q) == 0 {
		s.openSegment(q, stock)
	}
	seg := s.space.record(s.tails[q])
	seg.weight += uint32(size)
	seg.sweepAt = min(seg.sweepAt, expiry)
	return writer{s.tails[q].at(int(seg.end)), size, q}
}

func (s *shard) write(w writer, b []byte, stock *segmentList) {
	for len(b) > 0 {
		seg := s.space.record(s.tails[w.queue])
		if seg.end == segmentSize {
			seg = s.openSegment(w.queue, stock)
			seg.carry, seg.weight = w.at, uint32(w.size)
		}
		n := uint16(copy(s.space.bytes(s.tails[w.queue].at(int(seg.end)), segmentSize-int(seg.end)), b))
		b = b[n:]
		seg.end += n
		seg.live += n
		if seg.carry == w.at {
			seg.first = seg.end
		}
	}
}

// appendEntry writes a new entry. If segments are short, it says how many it needs.
func (s *shard) appendEntry(
	q queueID, key, value []byte, expiry instant, reads uint8, stock *segmentList,
) (at location, need int, err error) {
	m := s.space.memory
	length := headerLen(len(key), len(value), expiry)
	size := length + len(key) + len(value)
	if size <= s.roomAtTail(q) {
		seg := m.record(s.tails[q])
		at = s.tails[q].at(int(seg.end))
		seg.end += uint16(size)
		s.tailHint = seg.end
		seg.live += uint16(size)
		seg.weight += uint32(size)
		seg.sweepAt = min(seg.sweepAt, expiry)
		b := m.bytes(at, max(size, maxHeader))
		(*header)(b).encode(length, len(key), len(value), expiry, reads)
		copy(b[length:], key)
		copy(b[length+len(key):], value)
		return at, 0, nil
	}

	need = s.segmentsFor(q, size)
	if err := s.space.fill(stock, need, forSet); err != nil {
		return 0, need, err
	}
	var h header
	h.encode(length, len(key), len(value), expiry, reads)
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
	leaveGarbage remains = true
	leaveGap     remains = false
)

// kill marks an entry dead in its log.
func (sp *space) kill(e *entry, leave remains) {
	e.header[0] |= flagDead
	if e.whole() {
		sp.vacate(e, e.at.segment(), e.size(), leave, nil)
		return
	}
	for r := sp.read(e, 0, e.size()); r.left > 0; {
		n := len(r.next())
		sp.vacate(e, r.id, n, leave, nil)
	}
}

// vacate accounts for n bytes of an entry that have left one segment. If it is now empty, it is freed
// or goes to stock. So the entry's header may be gone afterwards.
func (sp *space) vacate(e *entry, id segmentID, n int, leave remains, stock *segmentList) {
	seg := sp.record(id)
	if id != e.at.segment() {
		seg.carry = 0
	}
	seg.live -= uint16(n)
	seg.weight -= uint32(e.size())
	if leave == leaveGarbage {
		seg.garbage += uint16(n)
	}
	if !seg.open && (seg.live == 0 || leave == leaveGarbage && seg.dueNow() < seg.due) {
		sp.update(id, stock)
	}
}

// A segment is compacted once that frees a byte for every 7 that it copies. Garbage that is spread
// thinner than that waits for its queue.
const compactionGrades = 8

// dueNow works out what the segment's due should be.
func (seg *segment) dueNow() instant {
	garbage, total := uint64(seg.garbage), uint64(seg.garbage)+uint64(seg.weight)
	if garbage > 0 && compactionGrades*garbage >= total {
		return -instant(compactionGrades * garbage / total)
	}
	return seg.sweepAt
}

// moveStock is how many segments a move of any length needs in hand: it frees the segments that it
// reads as it goes, except the first, the last and the claimed one.
const moveStock = 4

// move copies an entry to the end of one of s's logs and kills the original. It returns 0, and does
// nothing, if segments are short.
func (s *shard) move(e *entry, q queueID, reads uint8, leave remains) location {
	sp := s.space
	need := s.segmentsFor(q, e.size())
	if !sp.evacuating {
		need = min(need, moveStock)
	}
	var stock segmentList
	if sp.fill(&stock, need, forCleaning) != nil {
		return 0
	}
	e.setReads(reads)
	w := s.startEntry(q, e.size(), e.expiry(), &stock)
	for r := sp.read(e, 0, e.size()); r.left > 0; {
		piece := r.next()
		s.write(w, piece, &stock)
		if len(piece)+r.left == e.size() { // the first piece
			e.header[0] |= flagDead
		}
		sp.vacate(e, r.id, len(piece), leave, &stock)
	}
	sp.giveAll(&stock)
	return w.at
}
