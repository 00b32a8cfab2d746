package cache

import (
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv/evict"
)

// An Entry is a value with its deadline.
type Entry struct {
	Value []byte
	// Expires is when the entry ends. The zero Time is never.
	Expires time.Time
}

// Has reports whether key has an entry that has not expired. It copies nothing, and counts as neither
// a hit, a miss nor a read: it does not keep the entry from eviction.
func (c *Cache) Has(key []byte) bool {
	_, _, ok := c.entries.Lookup(nil, key, evict.Has)
	runtime.KeepAlive(c)
	return ok
}

// Peek is Get with the deadline, but counts as neither a hit, a miss nor a read. The Entry's Value is
// dst with the value appended, or after a miss dst as it was.
func (c *Cache) Peek(dst, key []byte) (Entry, bool) {
	value, expiry, ok := c.entries.Lookup(dst, key, evict.Peek)
	runtime.KeepAlive(c)
	if !ok {
		return Entry{Value: dst}, false
	}
	return Entry{value, expiry.Time()}, true
}
