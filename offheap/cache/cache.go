// Package cache is a concurrent byte cache under a true memory cap. Entries, index and eviction
// state all live off-heap inside MaxBytes, so gigabytes of entries cost the collector nothing.
//
// Keys and values are copied in and out: no method hands out off-heap memory, and there is nothing
// to free but the cache itself. When it is full, the room of deleted, rewritten and expired entries
// is reused first, wherever it is an eighth of a 16 KiB segment or more, and then S3-FIFO picks what
// to evict. docs/design.md describes how.
package cache

import (
	"errors"
	"fmt"
	"time"

	"github.com/arena/arena/internal/fail"
	"github.com/arena/arena/internal/human"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/engine"
	"github.com/arena/arena/offheap/cache/internal/space"
)

const kind = "cache"

// Options configures a [Cache].
type Options struct {
	// Name is shown in Stats and in errors.
	Name string
	// MaxBytes caps entries, index and slack together. It is required, from 1 MiB to 1 TiB.
	// Memory is taken as it is needed.
	MaxBytes offheap.Size
}

// Cache maps keys to values. Every method is safe for concurrent use, Close too. Make one with
// [New]; the zero value acts as closed.
type Cache struct {
	store  *engine.Engine // nil in the zero value
	handle registry.Handle
}

// New makes an empty cache. The caller must Close it.
func New(o Options) (*Cache, error) {
	if err := engine.CheckMaxBytes(o.MaxBytes); err != nil {
		return nil, registry.Refuse(kind, o.Name, "create", err)
	}
	s, err := engine.New(int64(o.MaxBytes))
	if err != nil {
		return nil, registry.Refuse(kind, o.Name, "create", err)
	}
	return &Cache{s, registry.Open(kind, o.Name, s)}, nil
}

// Set stores a copy of value under a copy of key, without a TTL, evicting other entries if it must.
// It takes effect before it returns. Either may be empty.
//
// A key may have 65,535 bytes, and a value an eighth of MaxBytes, or 1 GiB if that is less. Anything
// longer is refused with [offheap.ErrLimit]. A refused Set drops the key's older value, which would
// now be stale.
func (c *Cache) Set(key, value []byte) error { return c.set(key, value, clock.Never) }

// SetWithTTL is Set for an entry that expires after ttl, which must be positive. Time is measured on
// the monotonic clock.
func (c *Cache) SetWithTTL(key, value []byte, ttl time.Duration) error {
	if ttl <= 0 {
		return c.refuseSet(key, len(value), fail.Invalid(fmt.Sprintf("the TTL is %v; it must be positive", ttl)))
	}
	return c.set(key, value, clock.Now().After(ttl))
}

func (c *Cache) set(key, value []byte, expiry clock.Instant) error {
	if c.store == nil {
		return c.refuseSet(key, len(value), offheap.ErrClosed)
	}
	hash := c.store.Hash(key)
	var stock space.List
	_, err := c.store.TrySet(hash, key, value, expiry, &stock)
	if err != nil && errors.Is(err, space.ErrFull) {
		err = c.store.MakeRoomAndSet(hash, key, value, expiry)
	}
	if err != nil {
		return c.refuseSet(key, len(value), err)
	}
	return nil
}

func (c *Cache) refuseSet(key []byte, valueLen int, cause error) error {
	c.Delete(key)
	if c.store != nil && c.store.Closed.Load() {
		cause = offheap.ErrClosed
	}
	request := fmt.Sprintf("set a key of %s to a value of %s", human.Exact(int64(len(key))), human.Exact(int64(valueLen)))
	return c.handle.Refuse(request, cause)
}

// Get appends key's value to dst and reports true, or returns dst as it was and false.
func (c *Cache) Get(dst, key []byte) ([]byte, bool) {
	if c.store == nil {
		return dst, false
	}
	hash := c.store.Hash(key)
	c.store.Layout.Load().PrefetchBucket(hash, false)
	return c.store.Get(hash, dst, key)
}

// Delete removes key's entry, and reports whether there was one that had not expired.
func (c *Cache) Delete(key []byte) bool {
	return c.store != nil && c.store.Delete(c.store.Hash(key), key)
}

// Len is the number of entries. An expired one counts until it is looked up or its room is needed.
func (c *Cache) Len() int { return int(c.store.Count().Entries) }

// Resize changes MaxBytes. A smaller cap drops the values that are too long for it, evicts as usual
// until the rest fits, with up to 2 MiB to spare, and lowers resident memory before it returns. Most
// Sets wait for it; Gets wait for long only if the cap changes severalfold.
func (c *Cache) Resize(maxBytes offheap.Size) error {
	err := offheap.ErrClosed
	if c.store != nil {
		err = c.store.Resize(maxBytes)
	}
	if err != nil {
		return c.handle.Refuse("resize to "+maxBytes.String(), err)
	}
	return nil
}

// Clear removes every entry and returns the memory to the system. The counts in Stats go on.
func (c *Cache) Clear() {
	if c.store != nil {
		c.store.Clear(false)
	}
}

// Close releases the memory. Afterwards writes get [offheap.ErrClosed] and reads miss. Calling it
// again does nothing.
func (c *Cache) Close() error {
	if c.store != nil {
		c.handle.Close()
		c.store.Clear(true)
	}
	return nil
}
