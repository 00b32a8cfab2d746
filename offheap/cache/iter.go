package cache

import (
	"iter"
	"math"
	"runtime"
	"sync"
)

// lookAhead is how many keys start loading together: about what a core keeps in flight.
const lookAhead = 32

// A buffer holds a copy for the length of one call, which spares that an allocation.
type buffer struct{ bytes []byte }

var buffers = sync.Pool{New: func() any { return &buffer{make([]byte, 0, 1024)} }}

func newBuffer() *buffer { return buffers.Get().(*buffer) }

// free keeps the buffer for another call, unless it has grown large.
func (b *buffer) free() {
	if cap(b.bytes) <= 64<<10 {
		buffers.Put(b)
	}
}

// GetMany looks up keys and yields the hits in order, each with its index in keys. It is faster than
// a loop of Gets, because it overlaps their memory misses.
//
// A value is a copy that is valid until the next step. Each key is looked up when its turn comes, and
// no lock is held while the loop body runs, so the body may call any method.
func (c *Cache) GetMany(keys [][]byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) { c.getMany(keys, yield) }
}

func (c *Cache) getMany(keys [][]byte, yield func(int, []byte) bool) {
	if c.engine == nil {
		return
	}
	defer runtime.KeepAlive(c)
	b := newBuffer()
	defer b.free()
	var hashes [lookAhead]uint64
	for from := 0; from < len(keys); from += lookAhead {
		batch := keys[from:min(from+lookAhead, len(keys))]
		for i, key := range batch {
			hashes[i] = c.engine.Hash(key)
		}
		c.engine.Prefetch(hashes[:len(batch)])
		for i, key := range batch {
			value, ok := c.engine.Get(hashes[i], b.bytes[:0], key)
			if b.bytes = value; ok && !yield(from+i, value) {
				return
			}
		}
	}
}

// All yields the keys and values of the entries that have not expired, in no particular order. It
// does not count as reading them.
//
// Both are copies that are valid until the next step. No lock is held while the loop body runs, so
// the body may call any method. An entry that stays unchanged throughout is yielded once, and any
// other at most once.
func (c *Cache) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		if c.engine == nil {
			return
		}
		defer runtime.KeepAlive(c)
		for d := range c.engine.Walk(0, math.MaxUint64, 0) {
			if !yield(d.Key, d.Value) {
				return
			}
		}
	}
}
