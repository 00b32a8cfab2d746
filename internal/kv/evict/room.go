package evict

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// errNoRoom sends a Set to try again with less competition.
var errNoRoom = errors.New("no room")

// setSlow is for a Set that found too few free segments. Most make their room beside other Sets. One that
// cannot gives back all that it has, and tries again alone. If a shrink has left too little even for that, it
// tries once more when the shrink is over or between its steps, and then the cap has room for the longest entry.
//
// So a Set never waits for room while it has segments, and nothing can wait for it in turn. But each cleans a segment of
// its own, so dozens that meet in a cache of 64 segments can empty probation, and go on to evict from main.
func (c *Cache) setSlow(w *write, unless *watch, need int, gone *notices) (bool, error) {
	// A reader must find the old value until there is the new one, and a watched entry is not evicted.
	if unless == nil && c.has(w, gone) {
		watch := newWatch()
		defer watch.free()
		c.watch(watch, w.hash, nil, w.Key, Has, gone)
		defer c.unwatch(watch)
	}

	const besideOthers, alone = false, true
	ok, err := c.makeRoomAndSet(w, unless, need, besideOthers, gone)
	if errors.Is(err, errNoRoom) {
		ok, err = c.makeRoomAndSet(w, unless, need, alone, gone)
	}
	if errors.Is(err, errNoRoom) {
		c.store.ResizeMu.Lock()
		defer c.store.ResizeMu.Unlock()
		ok, err = c.makeRoomAndSet(w, unless, need, alone, gone)
	}
	if errors.Is(err, errNoRoom) {
		err = fmt.Errorf("%w: no room can be made within %s", report.ErrLimit, report.Bytes(c.config.Load().maxBytes))
	}
	return ok, err
}

// A long value is streamed into the segments that are emptied for it, if the cache is too large for the processor to have
// those cached. Below either of these sizes it gains little, and far below them a plain copy is twice as fast.
// Nor does it gain with listeners, for which the segments have just been read.
// The price is that a Get right after the Set finds the value in none of the processor's caches.
const streamedValue, streamingCap = 12 << 10, 128 << 20

func (c *Cache) makeRoomAndSet(w *write, unless *watch, need int, alone bool, gone *notices) (bool, error) {
	if alone {
		c.roomMu.Lock()
		defer c.roomMu.Unlock()
	} else {
		c.roomMu.RLock()
		defer c.roomMu.RUnlock()
	}
	cf := c.config.Load()
	switch {
	case c.store.Closed():
		return false, report.ErrClosed
	case !cf.fits(w):
		return false, cf.tooLong(w)
	}
	j := job{gone: gone, alone: alone, restoring: w.mode == restore}
	j.local.Stream = len(w.Value) >= streamedValue && cf.maxBytes >= streamingCap && !gone.wanted()
	if !alone {
		j.ownShard = cf.shardFor(w.hash)
	}
	defer c.store.Space.FreeAll(&j.local)
	// It goes round again only if it has split an index page, or another write has filled the log's tail.
	// The first happens once for each level of the index, and the second costs one segment more.
	for {
		if err := c.makeRoom(cf, &j, need); err != nil {
			return false, err
		}
		var stored bool
		if stored, need = c.trySet(w, unless, &j.local, gone); need == 0 {
			return stored, nil
		}
	}
}

// makeRoom cleans segments until the job has what it needs, and has repaid the margin. What it empties stays
// in its local list, so other Sets cannot starve it.
//
// It ends because each cleaning adds a segment to the list or spends the allowance, and far over the allowance every
// cleaning adds one. When there is nothing to clean it does not wait, but fails. A job that is alone first
// goes round again if sealing has given it something to clean, or there is a spare segment for Fill to take.
func (c *Cache) makeRoom(cf *config, j *job, need int) error {
	// Several large Sets together would empty the store, and still none might have enough.
	if need > max(4, kv.SegmentsIn(cf.global.Capacity())/128) {
		need += 4 // for the index, and for a tail that fills meanwhile
		c.store.Space.FreeAll(&j.local)
		c.largeSetMu.Lock()
		defer c.largeSetMu.Unlock()
	}
	j.allowance = newAllowance(need)
	var refusal error
	for {
		if err := c.store.Space.Fill(&j.local, need); err != nil && errors.Is(err, report.ErrNoMemory) {
			if held, _, _ := c.store.Space.Count(); need > held/2 {
				return err // rather than evict everything in vain
			}
			j.outOfMemory, refusal = true, err
		}
		// Cleaning may have borrowed from the margin. While that is short, which makes Spare negative, the Set
		// collects what it has borrowed and one segment more, and frees those.
		owed := j.local.Borrowed + 1
		if !j.outOfMemory {
			owed = min(owed, max(-c.store.Space.Spare(), 0))
		}
		switch {
		case j.local.Len() >= need+owed:
			if owed > 0 {
				c.store.Space.FreeAllBut(&j.local, need)
			}
			return nil
		case c.cleanNext(cf, j): // look again
		case j.local.Len() >= need: // nothing is left to clean, so the margin stays short
			return nil
		case !j.alone:
			return errNoRoom
		case cf.sealAll(): // now there is something to clean
		case j.outOfMemory:
			return refusal
		case c.store.Space.Spare() <= 0:
			return errNoRoom
		}
	}
}

// sealAll lets the open segments be evicted, when nothing else is left. It reports whether any can be.
func (cf *config) sealAll() bool {
	for i := 0; i < len(cf.shards) && cf.global.queueStats().Empty(); i++ {
		s := &cf.shards[i]
		s.LockAndRun(func(local *space.LocalList) {
			s.Logs.Seal(local)
			s.FreeIfEmpty(local)
		})
	}
	return !cf.global.queueStats().Empty()
}
