package evict

import (
	"errors"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
)

// Check validates an idle cache, for tests.
func Check(c *Cache) error {
	busy := len(c.flights.byKey) > 0
	for i, shards := 0, c.config.Load().shards; i < len(shards); i++ {
		busy = busy || len(shards[i].watches) > 0
	}
	if busy {
		return errors.New("a watch or a load of a key has not ended")
	}
	return kv.Check(&c.store)
}

// Hasher is for tests that fix or narrow the hashes, before the cache has entries.
func (c *Cache) Hasher() *entry.Hasher { return &c.store.Hasher }
