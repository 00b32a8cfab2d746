//go:build go1.25

package evict

import (
	"testing"
	"testing/synctest"
)

// A bubble's clock stands still while a Set waits for a shard.
func TestAHeldShardDoesNotBlockSetsInABubble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { evictBesideAHeldShard(t, func(f func()) { f() }) })
}
