package cache

import (
	"errors"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/offheap"
)

// Touch gives key's entry a new TTL from now, and reports whether it did. 0 is no TTL. A negative TTL
// changes nothing, and an entry that has expired stays so. Like a read, it keeps the entry from eviction,
// but it counts as neither a hit nor a miss.
func (c *Cache) Touch(key []byte, ttl time.Duration) bool {
	defer runtime.KeepAlive(c)
	return ttl >= 0 && c.entries.Touch(key, ttl)
}

// Update reads, changes and writes key's entry as one step: for counters, set-if-absent and
// compare-and-swap. If change returns true its Entry is stored, or removes the key if it has already
// expired. To keep the deadline, return old.Expires.
//
// [Cache.OnEvict] is not told of such a removal. But once the cache has such a function, only a deadline from before
// the Update began removes the key. With a later one the Entry is stored, so that a slow Update loses no write. So
// work out a deadline inside change, and remove a key with one that is long past, such as time.Unix(0, 0).
//
// change runs without a lock, so it may use the cache. It runs again whenever the key was written
// meanwhile, and there is no bound on the tries: Update never returns if change writes this key each
// time, or is so slow that another goroutine always does. To give up, change returns false. It may modify
// and return old.Value, but must not keep it.
//
// Update counts as a read, but as neither a hit nor a miss. It is refused as Set is, and then it too
// drops the older value.
func (c *Cache) Update(key []byte, change func(old Entry, found bool) (Entry, bool)) error {
	valueLen := 0
	err := c.entries.Update(key, func(old evict.Entry, found bool, _ evict.ReadAt) (evict.Entry, evict.Verdict) {
		next, store := change(Entry(old), found)
		valueLen = len(next.Value)
		verdict := evict.Leave
		if store {
			verdict = evict.Store
		}
		return evict.Entry(next), verdict
	})
	if err != nil {
		return c.refuseUpdate(key, valueLen, err)
	}
	runtime.KeepAlive(c)
	return nil
}

// refuseUpdate words an Update's failure.
func (c *Cache) refuseUpdate(key []byte, valueLen int, cause error) error {
	if errors.Is(cause, offheap.ErrClosed) {
		return c.refuse("update a key", cause)
	}
	return c.refuse(kv.DescribeSet(len(key), valueLen), cause)
}
