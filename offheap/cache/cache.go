// Package cache is a concurrent byte cache under a true memory cap. Entries, index and eviction
// state all live off-heap inside MaxBytes, so gigabytes of entries cost the collector nothing.
//
// Keys and values are copied in and out: no method hands out off-heap memory, and there is nothing
// to free but the cache itself. When it is full, the room of deleted, rewritten and expired entries
// is reused first, wherever it is an eighth of a 16 KiB segment or more, and then a policy that adapts
// to the workload picks what to evict. docs/design.md describes how.
//
// What was just written is not evicted. An entry stays, read or not, until about a sixteenth of MaxBytes
// in keys and values has been written after it, unless it is deleted, rewritten or expires, or the cache
// shrinks. Each write counts as 8 bytes at least, and a rewrite starts a new sixteenth. This holds as long
// as the system supplies the memory, and the index has room: docs/usage.md gives the most entries.
package cache

import (
	"fmt"
	"runtime"
	"time"

	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/engine"
	"github.com/arena/arena/offheap/cache/internal/shard"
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
	// Both are nil in the zero value. A method that uses the engine keeps c alive until it is done.
	engine *engine.Engine
	life   *life
}

// New makes an empty cache. The caller should Close it: one that is dropped keeps its memory until the
// collector finds it, and is then reported to the default slog logger, once for each creation site.
func New(o Options) (*Cache, error) {
	e, err := engine.New(int64(o.MaxBytes))
	if err != nil {
		return nil, registry.Refuse(kind, o.Name, "create", err)
	}
	return &Cache{e, newLife(e, registry.Open(kind, o.Name, e))}, nil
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
		return c.refuseSet(key, len(value), report.Invalid(fmt.Sprintf("the TTL is %v; it must be positive", ttl)))
	}
	return c.set(key, value, clock.In(ttl))
}

func (c *Cache) set(key, value []byte, expiry clock.Instant) error {
	if c.engine == nil {
		return c.refuseSet(key, len(value), offheap.ErrClosed)
	}
	var w shard.Write // a literal would be built elsewhere and copied, which stalls
	w.Key, w.Value, w.Expiry = key, value, expiry
	w.Hash = c.engine.Hash(key)
	if _, err := c.engine.Set(&w, nil); err != nil {
		return c.refuseSet(key, len(value), err)
	}
	runtime.KeepAlive(c)
	return nil
}

func (c *Cache) refuseSet(key []byte, valueLen int, cause error) error {
	c.Delete(key)
	return c.refuse(describeSet(len(key), valueLen), cause)
}

func describeSet(keyLen, valueLen int) string {
	return fmt.Sprintf("set a key of %s to a value of %s", report.Exact(int64(keyLen)), report.Exact(int64(valueLen)))
}

// refuse words a failure. Once the cache is closed, that is the cause.
func (c *Cache) refuse(request string, cause error) error {
	if c.closed() {
		cause = offheap.ErrClosed
	}
	return c.handle().Refuse(request, cause)
}

func (c *Cache) closed() bool { return c.engine == nil || c.engine.Closed() }

// Get appends key's value to dst and reports true, or returns dst as it was and false. Either way it
// may have zeroed bytes of dst beyond the length that it returns.
func (c *Cache) Get(dst, key []byte) ([]byte, bool) {
	if c.engine == nil {
		return dst, false
	}
	value, ok := c.engine.Get(c.engine.Hash(key), dst, key)
	runtime.KeepAlive(c)
	return value, ok
}

// Delete removes key's entry, and reports whether there was one that had not expired.
func (c *Cache) Delete(key []byte) bool {
	if c.engine == nil {
		return false
	}
	hash := c.engine.Hash(key)
	was, _ := c.engine.Shard(hash).Delete(hash, key, nil)
	runtime.KeepAlive(c)
	return was
}

// Len is the number of entries. An expired one counts until it is looked up or its room is needed.
func (c *Cache) Len() int { return int(c.count().Entries) }

// Resize changes MaxBytes. A smaller cap drops the values that are too long for it, evicts as usual
// until the rest fits, with up to 2 MiB to spare, and lowers resident memory before it returns. Other
// calls go on beside it, unless the cap changes severalfold from or to less than 320 MiB.
func (c *Cache) Resize(maxBytes offheap.Size) error {
	defer runtime.KeepAlive(c)
	err := offheap.ErrClosed
	if c.engine != nil {
		err = c.engine.Resize(int64(maxBytes))
	}
	if err != nil {
		return c.refuse("resize to "+maxBytes.String(), err)
	}
	return nil
}

// Trim drops expired entries, packs the rest, and returns the free memory to the system. It evicts
// nothing, MaxBytes stays, and other calls go on beside it.
func (c *Cache) Trim() {
	if c.engine != nil {
		c.engine.Trim()
		runtime.KeepAlive(c)
	}
}

// Clear removes every entry and returns the memory to the system. The counts in Stats go on.
func (c *Cache) Clear() {
	if c.engine != nil {
		c.engine.Clear(false)
		runtime.KeepAlive(c)
	}
}

// Close releases the memory. Afterwards writes get [offheap.ErrClosed] and reads miss. Calling it
// again does nothing.
func (c *Cache) Close() error {
	if c.engine != nil {
		c.life.cleanup.Stop()
		c.life.close()
		runtime.KeepAlive(c)
	}
	return nil
}
