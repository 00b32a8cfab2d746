package evict

import (
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/report"
)

// An Entry is a value with its deadline. The zero Time is never.
type Entry struct {
	Value   []byte
	Expires time.Time
}

// Update reads a key's entry, calls change without a lock, and stores the result if change returns true. It
// starts again whenever the key was written meanwhile. If the result has expired, or is refused, the key's
// entry is removed.
func (c *Cache) Update(key []byte, change func(old Entry, found bool) (Entry, bool)) error {
	b := kv.NewBuffer()
	defer b.Free()
	b.Bytes = append(b.Bytes[:0], key...) // change may reuse the caller's
	for !c.Closed() {
		if done, err := c.tryUpdate(b, len(key), change); done {
			return err
		}
	}
	return report.ErrClosed
}

// tryUpdate is not done if a write came between. b starts with the key, and gets the old value.
func (c *Cache) tryUpdate(b *kv.Buffer, keyLen int, change func(Entry, bool) (Entry, bool)) (done bool, err error) {
	var w write
	w.Key = b.Bytes[:keyLen]
	w.hash = c.store.Hash(w.Key)
	watch, found := newWatch(), false
	defer watch.free()
	b.Bytes, w.Expiry, found = c.watch(watch, w.hash, w.Key, w.Key, Read)
	defer c.unwatch(watch)

	var old Entry
	if found {
		old = Entry{b.Bytes[keyLen:], w.Expiry.Time()}
	}
	next, store := change(old, found)
	if !store {
		return true, nil
	}
	// A deadline that is kept is not converted, for the wall clock may have been set meanwhile.
	if w.Value = next.Value; !found || !next.Expires.Equal(old.Expires) {
		w.Expiry = entry.ExpiryAt(next.Expires)
	}
	if !w.Expiry.Passed() {
		if done, err = c.set(&w, watch); err == nil {
			return done, nil
		}
	}
	_, done = c.delete(w.hash, w.Key, watch)
	return done, err
}
