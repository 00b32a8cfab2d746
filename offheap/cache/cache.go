// Package cache is a concurrent byte cache under a true memory cap. Entries, index and eviction
// state all live off-heap inside MaxBytes, so gigabytes of entries cost the collector nothing.
//
// For structs with strings, slices and times, make a view with [NewTyped] and [Binary].
//
// Keys and values are copied in and out: no method hands out off-heap memory, and there is nothing
// to free but the cache itself. When it is full, the room of deleted, rewritten and expired entries
// is reused first, wherever it is an eighth of a 16 KiB segment or more, and then a policy that adapts
// to the workload picks what to evict. docs/design.md describes how.
//
// What was just written is not evicted. An entry stays, read or not, until about a sixteenth of MaxBytes
// in keys and values has been written after it, unless it is deleted, rewritten or expires, or the cache
// shrinks. Each write counts as 8 bytes at least, and a rewrite starts a new sixteenth. This holds as long
// as the system supplies the memory, and the cache has fewer than the most entries, which [Options] gives.
// One pattern can defeat it: nearly every entry of a full cache is rewritten in the same size, in bursts that come
// exactly a quarter of MaxBytes apart.
//
// No other entry is promised to stay, even if all would fit. For data that must not be lost, use [offheap.Map].
package cache

import (
	"cmp"
	"fmt"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap"
)

const kind = "cache"

// Options configures a [Cache].
type Options struct {
	// Name is shown in Stats and in errors.
	Name string
	// MaxBytes caps entries, index and slack together. It is required, from 1 MiB to 1 TiB.
	// Memory is taken as it is needed. About 100 KiB of it are working room, and hold no entries.
	//
	// A cache holds up to about 580 million entries. Past that it evicts, even if it has room.
	MaxBytes offheap.Size
}

// Cache maps keys to values. Every method is safe for concurrent use, Close too. Make one with
// [New]; the zero value acts as closed.
type Cache struct {
	// All are nil in the zero value. The registry closes entries once the collector finds the handle, so a
	// method that uses them keeps c alive until it is done.
	entries   *evict.Cache
	handle    *registry.Handle
	listeners *evict.Listeners // which entries refers to only weakly
}

// New makes an empty cache. The caller should Close it: one that is dropped keeps its memory until the
// collector finds it, and is then reported to the default slog logger, once for each creation site.
func New(o Options) (*Cache, error) {
	entries, err := evict.New(int64(o.MaxBytes))
	if err != nil {
		return nil, registry.Refuse(kind, o.Name, "create", err)
	}
	handle := registry.Open(kind, o.Name, entries)
	return &Cache{entries, &handle, new(evict.Listeners)}, nil
}

// Set stores a copy of value under a copy of key, without a TTL, evicting other entries if it must.
// It takes effect before it returns. Either may be empty.
//
// A key may have 65,535 bytes, and a value an eighth of MaxBytes, or 1 GiB if that is less. Anything
// longer is refused with [offheap.ErrLimit]. A refused Set drops the key's older value, which would
// now be stale.
func (c *Cache) Set(key, value []byte) error { return c.set(key, value, 0) }

// SetWithTTL is Set for an entry that expires after ttl, which must be positive. A TTL runs on the
// monotonic clock, as Go's timers do. Setting the date does not move it, and it stands still while the machine is
// suspended.
func (c *Cache) SetWithTTL(key, value []byte, ttl time.Duration) error {
	if ttl <= 0 {
		c.entries.Drop(key)
		return c.refuseSet(key, len(value), report.Invalid(fmt.Sprintf("the TTL is %v; it must be positive", ttl)))
	}
	return c.set(key, value, ttl)
}

func (c *Cache) set(key, value []byte, ttl time.Duration) error {
	if err := c.entries.Set(key, value, ttl); err != nil {
		return c.refuseSet(key, len(value), err)
	}
	runtime.KeepAlive(c)
	return nil
}

func (c *Cache) refuseSet(key []byte, valueLen int, cause error) error {
	return c.refuse(kv.DescribeSet(len(key), valueLen), cause)
}

// refuse words a failure, if there is one. Once the cache is closed, that is the cause.
func (c *Cache) refuse(request string, cause error) error {
	if cause == nil {
		return nil
	}
	if c.entries.Closed() {
		cause = offheap.ErrClosed
	}
	return c.registered().Refuse(request, cause)
}

func (c *Cache) registered() *registry.Handle { return cmp.Or(c.handle, new(registry.Handle)) }

// Get appends key's value to dst and reports true, or returns dst as it was and false. Either way it
// may have zeroed bytes of dst beyond the length that it returns. On a closed cache it always misses.
func (c *Cache) Get(dst, key []byte) ([]byte, bool) {
	value, _, ok := c.entries.Lookup(dst, key, evict.Read)
	c.entries.CountLookup(ok)
	runtime.KeepAlive(c)
	return value, ok
}

// Delete removes key's entry, and reports whether there was one that had not expired.
func (c *Cache) Delete(key []byte) bool {
	defer runtime.KeepAlive(c)
	return c.entries.Delete(key)
}

// Len is the number of entries. An expired one counts until it is looked up, its room is needed, or Trim drops it.
func (c *Cache) Len() int {
	defer runtime.KeepAlive(c)
	return int(c.entries.Count().Entries)
}

// Resize changes MaxBytes. A smaller cap drops the values that are too long for it, evicts as usual
// until the rest fits, with up to 2 MiB to spare, and lowers resident memory before it returns. Other
// calls go on beside it, unless the cap changes severalfold from or to less than 320 MiB.
//
// A cache that was created below 320 MiB and has grown may hold only half of the usual 580 million entries.
func (c *Cache) Resize(maxBytes offheap.Size) error {
	defer runtime.KeepAlive(c)
	return c.refuse("resize to "+maxBytes.String(), c.entries.Resize(int64(maxBytes)))
}

// Trim drops expired entries, packs the rest, and returns the free memory to the system. It evicts
// nothing, MaxBytes stays, and other calls go on beside it.
func (c *Cache) Trim() {
	c.entries.Trim()
	runtime.KeepAlive(c)
}

// Clear removes every entry and returns the memory to the system. The counts in Stats go on.
func (c *Cache) Clear() {
	c.entries.Clear()
	runtime.KeepAlive(c)
}

// Close releases the memory. Afterwards writes get [offheap.ErrClosed] and reads miss. Calling it
// again does nothing.
//
// It waits for a write that is being stored, and for a Resize or Clear. It does not wait for a Get, a Save, or
// the function of an Update or GetOrLoad. The Get gives the right value or a miss. The Update gives ErrClosed,
// and so does a Save that has not nearly finished. A loaded value is returned, but is not stored.
//
// Nor does it wait for the calls of an OnEvict function, which go on for the entries that have left already. A Resize
// that is waiting for those gives ErrClosed, unless it has nothing left to do.
func (c *Cache) Close() error {
	c.registered().Close()
	c.entries.Close()
	return nil
}
