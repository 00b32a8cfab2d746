package kv

import "sync"

// A Buffer holds a copy for the length of one call, which saves that call an allocation.
type Buffer struct {
	Bytes  []byte
	wasted int // how many calls in a row have used little of it
}

var buffers = sync.Pool{New: func() any { return &Buffer{Bytes: make([]byte, 0, 1024)} }}

// NewBuffer returns one whose bytes may be anything.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Free keeps the buffer for another call.
func (b *Buffer) Free() {
	if cap(b.Bytes) > 64<<10 {
		b.dropIfWasted()
	}
	buffers.Put(b)
}

// dropIfWasted is for a large buffer, which small calls would otherwise keep from the collector for ever.
func (b *Buffer) dropIfWasted() {
	if b.wasted++; len(b.Bytes) > cap(b.Bytes)/4 {
		b.wasted = 0
	} else if b.wasted > 256 {
		*b = Buffer{}
	}
}
