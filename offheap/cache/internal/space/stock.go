package space

// A Stock is the segments that one call has in hand. A segment that the call empties goes straight
// back to it, so a Set that makes its own room never takes the Space's lock.
type Stock struct {
	top      ID
	n        int
	Borrowed int // how many its cleaning has taken from the reserve
}

// Len is the number of segments in hand.
func (s *Stock) Len() int { return s.n }

func (s *Stock) push(m Memory, id ID) {
	m.record(id).Next, s.top = s.top, id
	s.n++
}

// Pop takes the newest segment, which is the likeliest to be in the processor's cache.
func (s *Stock) Pop(m Memory) ID {
	id := s.top
	s.top = m.record(id).Next
	s.n--
	return id
}

// Free takes a segment from its owner, and adds it to the stock.
func (s *Stock) Free(m Memory, id ID) {
	m.record(id).Own(0)
	s.push(m, id)
}
