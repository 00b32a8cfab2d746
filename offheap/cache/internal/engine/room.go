package engine

import (
	"errors"
	"runtime"

	"github.com/arena/arena/internal/prefetch"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Set that needs no more segments than this takes them all at once. A larger one collects them a
// few at a time, or smaller Sets would use up the room that it makes.
const smallNeed = 4

func (c *Engine) MakeRoomAndSet(hash uint64, key, value []byte, expiry clock.Instant) error {
	c.gate.RLock()
	defer c.gate.RUnlock()
	var stock space.List
	defer c.Space.GiveAll(&stock)
	for {
		need, err := c.TrySet(hash, key, value, expiry, &stock)
		if !errors.Is(err, space.ErrFull) {
			return err
		}
		c.Space.GiveAll(&stock) // nobody waits with segments in hand
		if need > smallNeed {
			c.Delete(hash, key) // the older value's room goes before any other entry's
			need += 4           // for the index, and for a tail that fills meanwhile
		}
		if err := c.gather(&stock, need); err != nil {
			return err
		}
	}
}

// gather cleans segments until stock has need of them.
func (c *Engine) gather(stock *space.List, need int) error {
	if need > smallNeed {
		c.gathering.Lock()
		defer c.gathering.Unlock()
	}
	for toil := 0; stock.N < need; {
		switch err := c.Space.Fill(stock, min(need, stock.N+smallNeed), space.ForSet); {
		case err == nil:
		case !errors.Is(err, space.ErrFull):
			return err
		case !c.cleanNext(&toil, need):
			runtime.Gosched() // other Sets have the segments in hand, and are about to queue them
		}
	}
	return nil
}

// cleanNext cleans one segment for a caller that needs `need` and has spent `toil` so far. It
// reports whether there was one.
//
// Toil is bounded, because the oldest segments may be a long run of entries that were all read.
// Once patience is spent, segments are tried at random, and at last entries go even if they were read.
func (c *Engine) cleanNext(toil *int, need int) bool {
	by := policy.OrderAfter(*toil, need, space.SegmentSize)
	dice := c.dice.Add(c.Secrets[0] | 1)
	for v := c.Space.Pick(by, dice, -1); v.ID != 0; {
		s := &c.Shards()[v.Shard]                       // the caller holds the gate, so the shards stay as they are
		prefetch.Lines(c.Space.Address(v.ID.At(0)), 16) // the hardware takes it from there
		s.Mu.Lock()
		if v = c.Space.Pick(by, dice, int(s.Number)); v.Claimed {
			*toil += s.Clean(v.ID, v.How)
			s.Mu.Unlock()
			return true
		}
		s.Mu.Unlock()
	}
	return false
}
