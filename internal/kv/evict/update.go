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

// A Reading is what an Update has found.
type Reading struct {
	Entry
	Found bool

	// A result that expires after this instant is stored, however late, so that the listeners get it. Without listeners
	// it is Never, which saves reading the clock.
	at entry.Instant
}

// Removes reports whether a result with this deadline removes the key.
func (r *Reading) Removes(expires time.Time) bool {
	return !expires.IsZero() && time.Until(expires) <= 0 && entry.ExpiryAt(expires) <= r.at
}

// A Verdict says what an Update does with its key.
type Verdict uint8

// The verdicts.
const (
	Leave  Verdict = iota // nothing
	Store                 // store the result, or Delete the entry if the result has expired, or Drop it if that is refused
	Delete                // remove the entry, as was asked
	Drop                  // remove the entry, and tell the listeners
)

// Update reads a key's entry, calls change without a lock, and carries out its verdict. It starts again whenever
// the key was written meanwhile.
func (c *Cache) Update(key []byte, change func(Reading) (Entry, Verdict)) error {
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
func (c *Cache) tryUpdate(b *kv.Buffer, keyLen int, change func(Reading) (Entry, Verdict)) (done bool, err error) {
	var w write
	w.Key = b.Bytes[:keyLen]
	w.hash = c.store.Hash(w.Key)
	old, gone := Reading{at: entry.Never}, notices{cache: c}
	if gone.wanted() {
		old.at = entry.Now()
	}
	defer gone.tell()
	watch := newWatch()
	defer watch.free()
	b.Bytes, w.Expiry, old.Found = c.watch(watch, w.hash, w.Key, w.Key, Read, &gone)
	defer c.unwatch(watch)
	gone.tell() // change may look for an expired value where a listener puts it

	if old.Found {
		old.Entry = Entry{b.Bytes[keyLen:], w.Expiry.Time()}
	}
	next, verdict := change(old)
	why := dropped
	switch verdict {
	case Leave:
		return true, nil
	case Delete:
		why = deleted
	case Store:
		// A deadline that is kept is not converted, for the wall clock may have been set meanwhile.
		if w.Value = next.Value; !old.Found || !next.Expires.Equal(old.Expires) {
			w.Expiry = entry.ExpiryAt(next.Expires)
		}
		if w.Expiry <= old.at && w.Expiry.Passed() {
			why = deleted
		} else if done, err = c.set(&w, watch, &gone); err == nil {
			return done, nil
		}
	}
	_, done = c.remove(w.hash, w.Key, watch, why, &gone)
	return done, err
}
