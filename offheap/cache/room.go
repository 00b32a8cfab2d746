package cache

import (
	"errors"
	"runtime"

	"github.com/arena/arena/internal/prefetch"
)

// A Set that needs no more segments than this takes them all at once. A larger one collects them a
// few at a time, or smaller Sets would use up the room that it makes.
const smallNeed = 4

func (c *store) makeRoomAndSet(hash uint64, key, value []byte, expiry instant) error {
	c.gate.RLock()
	defer c.gate.RUnlock()
	var stock segmentList
	defer c.space.giveAll(&stock)
	for {
		need, err := c.trySet(hash, key, value, expiry, &stock)
		if !errors.Is(err, errFull) {
			return err
		}
		c.space.giveAll(&stock) // nobody waits with segments in hand
		if need > smallNeed {
			c.delete(hash, key) // the older value's room goes before any other entry's
			need += 4           // for the index, and for a tail that fills meanwhile
		}
		if err := c.gather(&stock, need); err != nil {
			return err
		}
	}
}

// gather cleans segments until stock has need of them.
func (c *store) gather(stock *segmentList, need int) error {
	if need > smallNeed {
		c.gathering.Lock()
		defer c.gathering.Unlock()
	}
	for effort := 0; stock.n < need; {
		switch err := c.space.fill(stock, min(need, stock.n+smallNeed), forSet); {
		case err == nil:
		case !errors.Is(err, errFull):
			return err
		case !c.cleanNext(&effort, need):
			runtime.Gosched() // other Sets have the segments in hand, and are about to queue them
		}
	}
	return nil
}

// cleanNext cleans one segment for a caller that needs `need` and has spent `effort` so far. It
// reports whether there was one.
//
// Effort is bounded, because the oldest segments may be a long run of entries that were all read.
// Once patience is spent, segments are tried at random, and at last entries go even if they were read.
func (c *store) cleanNext(effort *int, need int) bool {
	by := oldestFirst
	if patience := (24 + need) * segmentSize; *effort > 4*patience {
		by = oldestOnly
	} else if *effort > patience {
		by = atRandom
	}
	dice := c.dice.Add(c.secrets[0] | 1)
	for v := c.space.pick(by, dice, nil); v.id != 0; {
		s := &c.shards()[v.shard]                       // the caller holds the gate, so the shards stay as they are
		prefetch.Lines(c.space.address(v.id.at(0)), 16) // the hardware takes it from there
		s.mu.Lock()
		if v = c.space.pick(by, dice, s); v.claimed {
			*effort += s.clean(v.id, v.how)
			s.mu.Unlock()
			return true
		}
		s.mu.Unlock()
	}
	return false
}
