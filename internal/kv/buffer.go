package kv

import "sync"

// A Buffer holds a copy for the length of one call, which saves that call an allocation.
type Buffer struct{ Bytes []byte }

var buffers = sync.Pool{New: func() any { return &Buffer{make([]byte, 0, 1024)} }}

// NewBuffer returns one whose bytes may be anything.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Free keeps the buffer for another call, unless it has grown large.
func (b *Buffer) Free() {
	if cap(b.Bytes) <= 64<<10 {
		buffers.Put(b)
	}
}
