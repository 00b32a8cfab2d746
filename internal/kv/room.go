package kv

import (
	"errors"
	"fmt"
	"math"

	"github.com/arena/arena/internal/report"
)

// errNoRoom sends a Set to try again with less competition.
var errNoRoom = errors.New("no room")

// setSlow is for a Set that found too few free segments. Most make their room beside other Sets. One that
// cannot gives back all that it has, and tries again alone. If a shrink has left too little even for that, it
// tries once more when the shrink is over, and then the cap has room for the longest entry. For a Map, that last
// try keeps out whatever is moving entries to release an extent.
//
// So a Set never waits for room while it has segments, and nothing can wait for it in turn.
func (st *Store) setSlow(w *write, unless *watch, need int) (bool, error) {
	// A reader must find the old value until there is the new one, and a watched entry is not evicted.
	if _, _, replaces := st.lookupOrLock(w.hash, nil, w.Key, Has); replaces && unless == nil {
		watch := newWatch()
		defer watch.free()
		st.watch(watch, w.hash, nil, w.Key, Has)
		defer st.unwatch(watch)
	}

	ok, err := st.makeRoomAndSet(w, unless, need, false)
	if errors.Is(err, errNoRoom) {
		ok, err = st.makeRoomAndSet(w, unless, need, true)
	}
	if errors.Is(err, errNoRoom) {
		st.resizeMu.Lock()
		defer st.resizeMu.Unlock()
		ok, err = st.makeRoomAndSet(w, unless, need, true)
	}
	if errors.Is(err, errNoRoom) {
		err = fmt.Errorf("%w: no room can be made within %s", report.ErrLimit, report.Bytes(st.layout.Load().maxBytes))
	}
	return ok, err
}

func (st *Store) makeRoomAndSet(w *write, unless *watch, need int, alone bool) (bool, error) {
	if alone {
		st.roomMu.Lock()
		defer st.roomMu.Unlock()
	} else {
		st.roomMu.RLock()
		defer st.roomMu.RUnlock()
	}
	l := st.layout.Load()
	switch {
	case st.closed.Load():
		return false, report.ErrClosed
	case !l.fits(w):
		return false, l.tooLong(w)
	case w.owner != nil:
		return st.compactAndSet(l, w, unless, need, alone)
	}
	s, j := l.shardFor(w.hash), job{alone: alone, restoring: w.mode == restore}
	if !alone {
		j.ownShard = s
	}
	defer st.space.FreeAll(&j.local)
	// It goes round again only if it has split an index page, or another write has filled the log's tail.
	// The first happens once for each level of the index, and the second costs one segment more.
	for {
		if err := st.makeRoom(l, &j, need); err != nil {
			return false, err
		}
		o := s.trySet(w, unless, &j.local)
		if need = o.segmentsNeeded(); need == 0 {
			return o.result()
		}
	}
}

// makeRoom cleans segments until the job has what it needs, and has repaid the margin. What it empties stays
// in its local list, so other Sets cannot starve it.
//
// It ends because each cleaning adds a segment to the list or spends the budget, and far over the budget every
// cleaning adds one. When there is nothing to clean it does not wait, but fails. A job that is alone first
// goes round again if sealing has given it something to clean, or there is a spare segment for Fill to take.
func (st *Store) makeRoom(l *layout, j *job, need int) error {
	// Several large Sets together would empty the store, and still none might have enough.
	if need > max(4, segmentsIn(l.global.Capacity())/128) {
		need += 4 // for the index, and for a tail that fills meanwhile
		st.space.FreeAll(&j.local)
		st.largeSetMu.Lock()
		defer st.largeSetMu.Unlock()
	}
	j.budget = newBudget(need)
	var refusal error
	for {
		if err := st.space.Fill(&j.local, need); err != nil && errors.Is(err, report.ErrNoMemory) {
			if held, _, _ := st.space.Count(); need > held/2 {
				return err // rather than evict everything in vain
			}
			j.outOfMemory, refusal = true, err
		}
		// Cleaning may have borrowed from the margin. While that is short, which makes Spare negative, the Set
		// collects what it has borrowed and one segment more, and frees those.
		owed := j.local.Borrowed + 1
		if !j.outOfMemory {
			owed = min(owed, max(-st.space.Spare(), 0))
		}
		switch {
		case j.local.Len() >= need+owed:
			if owed > 0 {
				st.space.FreeAllBut(&j.local, need)
			}
			return nil
		case st.cleanNext(l, j): // look again
		case j.local.Len() >= need: // nothing is left to clean, so the margin stays short
			return nil
		case !j.alone:
			return errNoRoom
		case l.sealAll(): // now there is something to clean
		case j.outOfMemory:
			return refusal
		case st.space.Spare() <= 0:
			return errNoRoom
		}
	}
}

// sealAll lets the open segments be evicted, when nothing else is left. It reports whether any can be.
func (l *layout) sealAll() bool {
	for i := 0; i < len(l.shards) && l.global.QueueStats().Empty(); i++ {
		l.shards[i].lockAndRun(func(s *shard, j *job) {
			s.logs.Seal(&j.local)
			s.freeIfEmpty(j)
		})
	}
	return !l.global.QueueStats().Empty()
}

// evictTo lowers the limit, and cleans until it is kept or no entry is left. It ends as makeRoom does, for
// no Set takes a segment while the store is over its limit.
func (st *Store) evictTo(segments int, shrinking bool) {
	st.lowerLimit(segments)
	l := st.layout.Load()
	j := job{shrinking: shrinking}
	for best := math.MinInt; st.space.Spare() < 0; st.space.FreeAll(&j.local) {
		if spare := st.space.Spare(); spare > best {
			j.budget, best = newBudget(1), spare
		}
		switch {
		case st.cleanNext(l, &j):
		case !j.alone: // the surplus may be in the local lists of Sets
			st.roomMu.Lock()
			defer st.roomMu.Unlock()
			j.alone, j.budget = true, newBudget(1)
		case !l.sealAll():
			return
		}
	}
}
