package evict

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/arena/arena/internal/kv/entry"
)

// A Loader gets a missing value from elsewhere. A TTL of 0 is none, and a negative one has passed.
type Loader = func(context.Context) (value []byte, ttl time.Duration, err error)

// ErrFetchClosed is Fetch's ErrClosed, which a Loader's own error cannot be taken for.
var ErrFetchClosed = errors.New("the store is closed")

// A flight is one caller's turn to load a key, as in x/sync's singleflight.
type flight struct {
	watch watch         // starts before the load does
	done  chan struct{} // made by the first to wait, under flights.mu

	// These may be read once it is done.
	hasOutcome bool
	value      []byte
	err        error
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
		return f, false, !f.watch.changed.Load()
	}
	if t.byKey == nil {
		t.byKey = map[string]*flight{}
	}
	f = new(flight)
	t.byKey[string(key)] = f
	return f, true, true
}

// end removes a flight from byKey, and wakes its waiters.
func (t *flights) end(key []byte, f *flight) {
	t.mu.Lock()
	delete(t.byKey, string(key))
	t.mu.Unlock()
	if f.done != nil {
		f.value = bytes.Clone(f.value) // the leader's caller may reuse it
		close(f.done)
	}
}

// Fetch is the rest of a GetOrLoad that has missed: it loads the key, or waits for the caller that does. It
// reports whether the outcome is that of another caller's load. It goes round again only after such a load
// has ended, and looks at ctx each time.
func (c *Cache) Fetch(ctx context.Context, dst, key []byte, load Loader) (value []byte, shared bool, err error) {
	for !c.Closed() {
		if err := ctx.Err(); err != nil {
			return dst, false, err
		}
		f, leads, current := c.flights.join(key)
		if leads {
			value, err := c.lead(ctx, f, bytes.Clone(key), load) // load may reuse the caller's key
			return append(dst, value...), false, err
		}
		select {
		case <-ctx.Done():
			return dst, false, ctx.Err()
		case <-f.done:
		}
		if current && f.hasOutcome {
			return append(dst, f.value...), true, f.err
		}
		if value, _, ok := c.Lookup(dst, key, Read); ok {
			return value, false, nil
		}
	}
	return dst, false, ErrFetchClosed
}

// lead returns the key's value, which it loads unless an earlier flight has stored it since the miss.
func (c *Cache) lead(ctx context.Context, f *flight, key []byte, load Loader) ([]byte, error) {
	var w write
	w.Key, w.hash = key, c.store.Hash(key)
	gone := notices{cache: c}
	defer gone.tell()         // when the flight is over, for a listener may ask for this key
	defer c.unwatch(&f.watch) // after its end, so that nobody joins a flight that no longer notices writes
	defer c.flights.end(key, f)
	if value, _, ok := c.watch(&f.watch, w.hash, nil, key, Peek, &gone); ok {
		return value, nil
	}

	value, ttl, err := load(ctx)
	if err != nil {
		f.hasOutcome, f.err = !ended(ctx), err
		return nil, err
	}
	if ttl >= 0 {
		w.Value, w.Expiry = value, entry.ExpiryIn(ttl)
		_, _ = c.set(&w, &f.watch, &gone) // the caller has its value either way
	}
	f.hasOutcome, f.value = true, value
	return value, nil
}

// ended also goes by the clock, for a connection that was given the deadline may notice it first.
func ended(ctx context.Context) bool {
	deadline, ok := ctx.Deadline()
	return ctx.Err() != nil || ok && !time.Now().Before(deadline)
}
