package kv

import (
	"time"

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
func (st *Store) Update(key []byte, change func(old Entry, found bool) (Entry, bool)) error {
	b := NewBuffer()
	defer b.Free()
	b.Bytes = append(b.Bytes[:0], key...) // change may reuse the caller's
	for !st.Closed() {
		if done, err := st.tryUpdate(b, len(key), change); done {
			return err
		}
	}
	return report.ErrClosed
}

// tryUpdate is not done if a write came between. b starts with the key, and gets the old value.
func (st *Store) tryUpdate(b *Buffer, keyLen int, change func(Entry, bool) (Entry, bool)) (done bool, err error) {
	var w write
	w.Key = b.Bytes[:keyLen]
	w.hash = st.Hash(w.Key)
	watch, found := newWatch(), false
	defer watch.free()
	b.Bytes, w.Expiry, found = st.watch(watch, w.hash, w.Key, w.Key, Read)
	defer st.unwatch(watch)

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
		if done, err = st.set(&w, watch); err == nil {
			return done, nil
		}
	}
	_, done = st.delete(w.hash, w.Key, watch)
	return done, err
}

// Touch gives a live entry another TTL, counts as a read, and reports whether it did. An entry that never had
// a TTL has no room for one, and is written again. It goes round again only if another call has written the
// key or removed it meanwhile.
func (st *Store) Touch(key []byte, ttl time.Duration) bool {
	if st == nil {
		return false
	}
	w := write{Input: entry.Input{Key: key, Expiry: entry.ExpiryIn(ttl)}, hash: st.Hash(key), mode: retime}
	for {
		live, done := st.touchInPlace(&w)
		if done {
			return live
		}
		var watch watch
		var err error
		if w.Value, _, live = st.watch(&watch, w.hash, nil, key, Peek); live {
			done, err = st.set(&w, &watch)
		}
		if st.unwatch(&watch); done || err != nil {
			return done
		}
	}
}

func (st *Store) touchInPlace(w *write) (live, done bool) {
	s := st.lock(w.hash)
	defer s.mu.Unlock()
	var f found
	if !s.findLive(w.hash, w.Key, Read, &f) {
		return false, true
	}
	if !f.HasExpiry() {
		return true, w.Expiry == entry.Never
	}
	s.seq.Begin()
	f.SetExpiry(w.Expiry)
	s.seq.End()
	s.logs.ExpiresBy(f.At.Segment(), w.Expiry)
	s.noteChange(w.hash)
	return true, true
}
