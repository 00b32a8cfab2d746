package cache

// OnEvict adds a function that is called exactly once for each entry that the cache removes by itself:
//
//   - It was evicted, for room or by a Resize.
//   - It had expired, which the third argument says. That is found when the key is next used, even by a Set or a
//     Delete, when its room is needed, or by Trim, and not at the deadline.
//   - It was dropped, because a Set or Update of its key was refused, or a read by a [Typed] view could not decode it.
//
// f is not called for a live entry that is deleted or rewritten, nor for any entry at Clear or Close. The example of
// [Typed.OnEvict] drains the cache first.
//
// f runs before the call that removed the entry returns, which may even be a Get, so it may run on several goroutines
// at once. A Load makes one call at a time, but may make it on a goroutine of its own. The bytes are a copy that is
// valid until f returns.
//
// The entry is gone when f starts. Until f has put it somewhere else, a Get misses, and an Update starts afresh. Two
// calls for one key may thus overlap or come out of order. A function that adds to a total need not mind that, but one
// that overwrites needs a version in the value.
//
// f runs without a lock. It may be slow, and may call any method, Close too. If its writes evict, it is called again
// from within them, so it must put back less than it is given. If it panics, it is still called for the other entries,
// and a Set, Update, Resize or Trim still finishes. The first panic then goes on to the caller. A Load stops early.
//
// Entries are copied to the Go heap for f. A Set copies what it evicts, and a Resize or a Trim a few MiB at a time.
//
// Functions are called in the order in which they were added, and none can be removed. A nil one is ignored. One that
// refers to the cache does not keep a dropped cache from being released and reported.
func (c *Cache) OnEvict(f func(key, value []byte, expired bool)) {
	if c.entries != nil && f != nil {
		c.entries.Listen(c.listeners, f)
	}
}

// OnEvict is [Cache.OnEvict], but the key and the value are f's to keep. It passes over an entry whose key or value
// does not decode.
func (t *Typed[K, V]) OnEvict(f func(key K, value V, expired bool)) {
	if f == nil {
		return
	}
	t.cache.OnEvict(func(k, v []byte, expired bool) {
		var value V
		if key, ok := t.keys.Decode(k); ok && t.decode(v, nil, &value) == nil {
			f(key, value, expired)
		}
	})
}
