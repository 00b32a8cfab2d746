package cache

import (
	"context"
	"runtime"
	"time"

	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/offheap"
)

// GetOrLoad is Get, but a miss calls load and stores its value with its TTL. 0 is no TTL, and with a
// negative one the value has expired already. With an error it returns dst as it was.
//
//   - One load runs for a key at a time, on its caller's goroutine and context. The other callers wait
//     and share its value or error, each until its own context ends.
//   - If a load fails once its own caller's context has ended, or it panics (which goes on to that
//     caller), a waiter takes the next turn.
//   - A Set, Update, Delete or Clear that touches the key during a load wins: the loaded value is not
//     stored, and a call that starts after that write never gets it.
//     But such a write does not free the key from a load that hangs. Callers that miss still wait for it,
//     so give load a deadline.
//   - Errors are not cached. A value that cannot be stored is still returned.
//
// A load ends with its caller's context. For one that should finish for the waiters and the next request,
// have load use [context.WithoutCancel] of its argument, with a timeout of its own. Its caller then waits
// for it to the end.
//
// load runs without a lock, and may use the cache. But it waits for itself if it asks GetOrLoad for its
// own key. A closed cache gives [offheap.ErrClosed], and loads nothing.
func (c *Cache) GetOrLoad(ctx context.Context, dst, key []byte,
	load func(context.Context) (value []byte, ttl time.Duration, err error),
) ([]byte, error) {
	if value, ok := c.Get(dst, key); ok {
		return value, nil
	}
	value, _, err := c.miss(ctx, dst, key, load)
	return value, err
}

// miss is the rest of a GetOrLoad. It reports whether the outcome is that of another caller's load.
func (c *Cache) miss(ctx context.Context, dst, key []byte, load evict.Loader) (value []byte, shared bool, err error) {
	defer runtime.KeepAlive(c)
	value, shared, err = c.entries.Fetch(ctx, dst, key, load)
	if err == evict.ErrFetchClosed { //nolint:errorlint // errors.Is would call the methods of load's error
		err = c.refuse("load a key", offheap.ErrClosed)
	}
	return value, shared, err
}
