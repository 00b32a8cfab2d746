package evict

import "github.com/arena/arena/internal/kv"

// Delete removes a key's entry, and reports whether there was one that had not expired.
func (c *Cache) Delete(key []byte) bool { return c.removeAndTell(key, deleted) }

// Drop removes a key's entry because its successor was refused.
func (c *Cache) Drop(key []byte) { c.removeAndTell(key, dropped) }

func (c *Cache) removeAndTell(key []byte, why reason) (wasLive bool) {
	if c != nil {
		gone := notices{cache: c}
		wasLive, _ = c.remove(c.store.Hash(key), key, nil, why, &gone)
		gone.tell()
	}
	return wasLive
}

// remove is not done if the watch, which may be nil, has seen a change. An entry that the watch saw live counts as live.
func (c *Cache) remove(hash uint64, key []byte, unless *watch, why reason, gone *notices) (wasLive, done bool) {
	s := c.lock(hash)
	defer s.Unlock()
	if unless != nil && unless.changed.Load() {
		return false, false
	}
	var f kv.Found
	if s.Find(hash, key, &f) {
		if wasLive = unless != nil || !f.Expired(); !wasLive {
			why = expired
		}
		s.expelNow(&f, why, gone)
	}
	s.noteChange(hash) // also without an entry, for a load of the key may be under way
	return wasLive, true
}
