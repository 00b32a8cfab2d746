package evict

import (
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
)

// Touch gives a live entry another TTL, counts as a read, and reports whether it did. An entry that never had
// a TTL has no room for one, and is written again. It goes round again only if another call has written the
// key or removed it meanwhile.
func (c *Cache) Touch(key []byte, ttl time.Duration) bool {
	if c == nil {
		return false
	}
	w := write{Input: entry.Input{Key: key, Expiry: entry.ExpiryIn(ttl)}, hash: c.store.Hash(key), mode: retime}
	gone := notices{cache: c}
	defer gone.tell()
	for {
		live, done := c.touchInPlace(&w, &gone)
		if done {
			return live
		}
		var watch watch
		var err error
		if w.Value, _, live = c.watch(&watch, w.hash, nil, key, Peek, &gone); live {
			done, err = c.set(&w, &watch, &gone)
		}
		if c.unwatch(&watch); done || err != nil {
			return done
		}
	}
}

func (c *Cache) touchInPlace(w *write, gone *notices) (live, done bool) {
	s := c.lock(w.hash)
	defer s.Unlock()
	var f kv.Found
	if !s.findLive(w.hash, w.Key, Read, &f, gone) {
		return false, true
	}
	if !f.HasExpiry() {
		return true, w.Expiry == entry.Never
	}
	s.Seq.Begin()
	f.SetExpiry(w.Expiry)
	s.Seq.End()
	s.Logs.ExpiresBy(f.At.Segment(), w.Expiry)
	s.noteChange(w.hash)
	return true, true
}
