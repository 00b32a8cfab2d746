package cache

import (
	"iter"
	"runtime"

	"github.com/arena/arena/internal/kv"
)

// GetMany looks up keys and yields the hits in order, each with its index in keys. It is faster than
// a loop of Gets, because it overlaps their memory misses.
//
// A value is a copy that is valid until the next step. Each key is looked up when its turn comes, and
// no lock is held while the loop body runs, so the body may call any method.
func (c *Cache) GetMany(keys [][]byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		c.entries.GetMany(keys, yield)
		runtime.KeepAlive(c)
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
		c.entries.All(func(e kv.Copy) bool { return yield(e.Key, e.Value) })
		runtime.KeepAlive(c)
	}
}
