package kv

import "sync"

// A Buffer holds a copy for the length of one call, which saves that call an allocation.
type Buffer struct{ Bytes []byte }

var buffers = sync.Pool{New: func() any { return &Buffer{make([]byte, 0, 1024)} }}

// NewBuffer returns one whose bytes may be anything.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// maxKept is the longest buffer that is worth keeping.
const maxKept = 64 << 10

// Expect makes room for n bytes for a later call, if the buffer would be kept. It may drop the bytes.
func (b *Buffer) Expect(n int) {
	if cap(b.Bytes) < n && n <= maxKept {
		b.Bytes = make([]byte, 0, min(2*n, maxKept))
	}
}

// Free keeps the buffer for another call, unless it has grown large.
func (b *Buffer) Free() {
	if cap(b.Bytes) <= maxKept {
		buffers.Put(b)
	}
}
