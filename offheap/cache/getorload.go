package cache

import (
	"bytes"
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/shard"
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
	if c.engine != nil {
		if value, ok := c.engine.Get(c.engine.Hash(key), dst, key); ok {
			runtime.KeepAlive(c)
			return value, nil
		}
	}
	value, _, err := c.miss(ctx, dst, key, load)
	return value, err
}

type loader = func(context.Context) ([]byte, time.Duration, error)

// A flight is one caller's turn to load a key.
type flight struct {
	watch shard.Watch   // starts before the load does
	done  chan struct{} // made by the first to wait, under the table's lock

	// These may be read once it is done.
	settled bool // there is an outcome to share
	value   []byte
	err     error
}

// flights has those that are under way, by key.
type flights struct {
	mu    sync.Mutex
	byKey map[string]*flight
}

// join returns the key's flight. If there was none, it is the caller's to lead. One that a write has
// overtaken is not current: the caller waits for it, but must not share its outcome.
func (t *flights) join(key []byte) (f *flight, leads, current bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f = t.byKey[string(key)]; f != nil {
		if f.done == nil {
			f.done = make(chan struct{})
		}
		return f, false, !f.watch.Changed()
	}
	if t.byKey == nil {
		t.byKey = map[string]*flight{}
	}
	f = new(flight)
	t.byKey[string(key)] = f
	return f, true, true
}

// end takes a flight out of the table, and wakes its waiters.
func (t *flights) end(key []byte, f *flight) {
	t.mu.Lock()
	delete(t.byKey, string(key))
	t.mu.Unlock()
	if f.done != nil {
		f.value = bytes.Clone(f.value) // the leader's caller may reuse it
		close(f.done)
	}
}

// miss is the rest of a GetOrLoad whose lookup has been counted. It reports whether the outcome is that of
// another caller's load. It goes round again only after such a load has ended, and looks at ctx each time.
func (c *Cache) miss(ctx context.Context, dst, key []byte, load loader) (value []byte, shared bool, err error) {
	defer runtime.KeepAlive(c)
	for !c.closed() {
		if err := ctx.Err(); err != nil {
			return dst, false, err
		}
		f, leads, current := c.life.flights.join(key)
		if leads {
			value, err := c.lead(ctx, f, bytes.Clone(key), load) // load may reuse the caller's key
			return append(dst, value...), false, err
		}
		select {
		case <-ctx.Done():
			return dst, false, ctx.Err()
		case <-f.done:
		}
		if current && f.settled {
			return append(dst, f.value...), true, f.err
		}
		if e, ok := c.look(dst, key, shard.Read); ok {
			return e.Value, false, nil
		}
	}
	return dst, false, c.refuse("load a key", offheap.ErrClosed)
}

// lead returns the key's value, which it loads unless an earlier flight has stored it since the miss.
func (c *Cache) lead(ctx context.Context, f *flight, key []byte, load loader) ([]byte, error) {
	var w shard.Write
	w.Key, w.Hash = key, c.engine.Hash(key)
	s := c.engine.Shard(w.Hash)
	defer s.Unwatch(&f.watch) // last, so that nobody joins a flight that no longer notices writes
	defer c.life.flights.end(key, f)
	if value, _, ok := s.Watch(&f.watch, w.Hash, nil, key, shard.Peek); ok {
		return value, nil
	}

	value, ttl, err := load(ctx)
	if err != nil {
		f.settled, f.err = !ended(ctx), err
		return nil, err
	}
	if ttl >= 0 {
		w.Value, w.Expiry = value, clock.In(ttl)
		_, _ = c.engine.Set(&w, &f.watch) // the caller has its value either way
	}
	f.settled, f.value = true, value
	return value, nil
}

// ended also goes by the clock, for a connection that was given the deadline may notice it first.
func ended(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return ctx.Err() != nil || ok && !time.Now().Before(deadline)
}
