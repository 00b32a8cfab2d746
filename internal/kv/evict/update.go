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

// ReadAt is when an Update began to read its key. A result that expires after that is stored, however late, so that the
// listeners get it. Without listeners it is Never, which saves reading the clock.
type ReadAt entry.Instant

// Removes reports whether a result with this deadline asks to remove the key.
func (at ReadAt) Removes(expires time.Time) bool {
	return !expires.IsZero() && time.Until(expires) <= 0 && ReadAt(entry.ExpiryAt(expires)) <= at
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

// A Change gives an Update its result.
type Change = func(old Entry, found bool, at ReadAt) (Entry, Verdict)

// Update reads a key's entry, calls change without a lock, and carries out its verdict. It starts again whenever
// the key was written meanwhile.
func (c *Cache) Update(key []byte, change Change) (err error) {
	b := kv.NewBuffer()
	defer b.Free()
	b.Bytes = append(b.Bytes[:0], key...) // change may reuse the caller's
	gone, at := notices{cache: c}, entry.Never
	if c != nil && gone.wanted() {
		at = entry.Now()
	}
	gone.repeat(func() (again bool) {
		again, err = c.tryUpdate(b, len(key), change, at, &gone)
		return again
	})
	return err
}

// tryUpdate must be tried again if a write came between. b starts with the key, and gets the old value.
func (c *Cache) tryUpdate(b *kv.Buffer, keyLen int, change Change, at entry.Instant, gone *notices) (again bool, err error) {
	if c.Closed() {
		return false, report.ErrClosed
	}
	var w write
	w.Key = b.Bytes[:keyLen]
	w.hash = c.store.Hash(w.Key)
	watch, found := newWatch(), false
	defer watch.free()
	b.Bytes, w.Expiry, found = c.watch(watch, w.hash, w.Key, w.Key, Read, gone)
	defer c.unwatch(watch)
	if gone.b != nil { // the entry had expired, and change may look for its value where a listener puts it
		return true, nil
	}

	var old Entry
	if found {
		old = Entry{b.Bytes[keyLen:], w.Expiry.Time()}
	}
	next, verdict := change(old, found, ReadAt(at))
	why, done := dropped, false
	switch verdict {
	case Leave:
		return false, nil
	case Delete:
		why = deleted
	case Store:
		// A deadline that is kept is not converted, for the wall clock may have been set meanwhile.
		if w.Value = next.Value; !found || !next.Expires.Equal(old.Expires) {
			w.Expiry = entry.ExpiryAt(next.Expires)
		}
		if w.Expiry <= at && w.Expiry.Passed() {
			why = deleted
		} else if done, err = c.set(&w, watch, gone); err == nil {
			return !done, nil
		}
	}
	_, done = c.remove(w.hash, w.Key, watch, why, gone)
	return !done, err
}
