package space

// A LocalList has the free segments that one call has taken. A segment that the call empties goes
// straight back to it, so a Set that makes its own room seldom takes the Space's lock.
type LocalList struct {
	top      ID
	n        int
	Borrowed int  // how many its cleaning has taken from the margin
	Used     bool // any has come to it, from the Space or from its owner
	Stream   bool // a new value that spans segments is written with sys.Stream
}

// Len is the number of segments in the list.
func (l *LocalList) Len() int { return l.n }

func (l *LocalList) push(m Memory, id ID) {
	m.record(id).Next, l.top = l.top, id
	l.n++
	l.Used = true
}

// Pop takes the newest segment, which is the likeliest to be in the processor's cache.
func (l *LocalList) Pop(m Memory) ID {
	id := l.top
	l.top = m.record(id).Next
	l.n--
	return id
}

// Free takes a segment from its owner, and adds it to the list.
func (l *LocalList) Free(m Memory, id ID) {
	m.record(id).Own(0)
	l.push(m, id)
}
