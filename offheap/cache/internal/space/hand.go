package space

// A Hand is the segments that one call has taken. A segment that the call empties goes straight
// back to it, so a Set that makes its own room never takes the Space's lock.
type Hand struct {
	top      ID
	n        int
	Borrowed int // how many its cleaning has taken from the margin
}

// Len is the number of segments in hand.
func (s *Hand) Len() int { return s.n }

func (s *Hand) push(m Memory, id ID) {
	m.record(id).Next, s.top = s.top, id
	s.n++
}

// Pop takes the newest segment, which is the likeliest to be in the processor's cache.
func (s *Hand) Pop(m Memory) ID {
	id := s.top
	s.top = m.record(id).Next
	s.n--
	return id
}

// Free takes a segment from its owner, and adds it to the hand.
func (s *Hand) Free(m Memory, id ID) {
	m.record(id).Own(0)
	s.push(m, id)
}
