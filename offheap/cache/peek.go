package cache

import (
	"runtime"
	"time"

	"github.com/arena/arena/offheap/cache/internal/shard"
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
	_, ok := c.look(nil, key, shard.Has)
	return ok
}

// Peek is Get with the deadline, but counts as neither a hit, a miss nor a read. The Entry's Value is
// dst with the value appended, or after a miss dst as it was.
func (c *Cache) Peek(dst, key []byte) (Entry, bool) { return c.look(dst, key, shard.Peek) }

func (c *Cache) look(dst, key []byte, how shard.Lookup) (Entry, bool) {
	if c.engine == nil {
		return Entry{Value: dst}, false
	}
	hash := c.engine.Hash(key)
	value, expiry, ok := c.engine.Shard(hash).Get(hash, dst, key, how)
	runtime.KeepAlive(c)
	if !ok || how == shard.Has {
		return Entry{Value: value}, ok
	}
	return Entry{value, expiry.Time()}, true
}
