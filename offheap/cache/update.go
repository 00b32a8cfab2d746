package cache

import (
	"runtime"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

// Touch gives key's entry a new TTL from now, and reports whether it did. 0 is no TTL. A negative TTL
// changes nothing, and an entry that has expired stays so. Like a read, it keeps the entry from eviction,
// but it counts as neither a hit nor a miss.
func (c *Cache) Touch(key []byte, ttl time.Duration) bool {
	if c.engine == nil || ttl < 0 {
		return false
	}
	touched := c.engine.Touch(key, clock.In(ttl))
	runtime.KeepAlive(c)
	return touched
}

// Update reads, changes and writes key's entry as one step: for counters, set-if-absent and
// compare-and-swap. If change returns true its Entry is stored, or removes the key if it has already
// expired. To keep the deadline, return old.Expires.
//
// change runs without a lock, so it may use the cache. It runs again whenever the key was written
// meanwhile, and there is no bound on the tries: Update never returns if change writes this key each
// time, or is so slow that another goroutine always does. To give up, change returns false. It may modify
// and return old.Value, but must not keep it.
//
// Update counts as a read, but as neither a hit nor a miss. It is refused as Set is, and then it too
// drops the older value.
func (c *Cache) Update(key []byte, change func(old Entry, found bool) (Entry, bool)) error {
	defer runtime.KeepAlive(c)
	b := newBuffer()
	defer b.free()
	b.bytes = append(b.bytes[:0], key...) // change may reuse the caller's
	for !c.closed() {
		if done, err := c.tryUpdate(b, len(key), change); done {
			return err
		}
	}
	return c.refuse("update a key", offheap.ErrClosed)
}

// tryUpdate is not done if a write came between. b starts with the key, and gets the old value.
func (c *Cache) tryUpdate(b *buffer, keyLen int, change func(Entry, bool) (Entry, bool)) (done bool, err error) {
	var w shard.Write
	w.Key = b.bytes[:keyLen]
	w.Hash = c.engine.Hash(w.Key)
	s, watch := c.engine.Shard(w.Hash), shard.NewWatch()
	var found bool
	b.bytes, w.Expiry, found = s.Watch(watch, w.Hash, w.Key, w.Key, shard.Read)
	defer watch.Free()
	defer s.Unwatch(watch)

	var old Entry
	if found {
		old = Entry{b.bytes[keyLen:], w.Expiry.Time()}
	}
	next, store := change(old, found)
	if !store {
		return true, nil
	}
	// A deadline that is kept is not converted, for the wall clock may have been set meanwhile.
	if w.Value = next.Value; !found || !next.Expires.Equal(old.Expires) {
		w.Expiry = clock.Of(next.Expires)
	}
	if !w.Expiry.Passed() {
		if done, err = c.engine.Set(&w, watch); err == nil {
			return done, nil
		}
		err = c.refuse(describeSet(keyLen, len(w.Value)), err)
	}
	_, done = s.Delete(w.Hash, w.Key, watch)
	return done, err
}
