package engine

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

// Set stores an entry, evicting others if it must. It reports false without an error if the watch,
// which may be nil, or the Write's mode declines it.
func (e *Engine) Set(w *shard.Write, unless *shard.Watch) (bool, error) {
	l := e.layout.Load()
	s := l.Of(w.Hash)
	s.PrefetchToWrite(w.Hash)
	if !l.fits(w) {
		return false, l.tooLong(w)
	}
	outcome := s.Set(w, unless, nil)
	if outcome > 0 {
		return e.makeRoomAndSet(w, unless, outcome)
	}
	return result(outcome)
}

func result(outcome shard.Outcome) (bool, error) {
	if outcome == shard.Closed {
		return false, report.ErrClosed
	}
	return outcome == shard.Stored, nil
}

func (l *layout) fits(w *shard.Write) bool {
	return len(w.Key) <= entry.MaxKey && len(w.Value) <= l.maxValue
}

func (l *layout) tooLong(w *shard.Write) error {
	if len(w.Key) > entry.MaxKey {
		return fmt.Errorf("%w: a key may have %s", report.ErrLimit, report.Exact(entry.MaxKey))
	}
	return fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", report.ErrLimit,
		report.Bytes(l.Board.Capacity()), report.Exact(int64(l.maxValue)))
}

// makeRoomAndSet is the slow path of a Set. Most find their room beside other Sets. One that does not
// gives back all that it has, and tries again alone. If a shrink has left too little even for that, it
// tries once more when the shrink is over, and then the cap has room for the longest entry.
//
// So a Set never waits for room while it has segments in hand, and nothing can wait for it in turn.
func (e *Engine) makeRoomAndSet(w *shard.Write, unless *shard.Watch, need shard.Outcome) (bool, error) {
	// A reader must find the old value until there is the new one.
	s := e.Shard(w.Hash)
	if _, _, replaces := s.Get(w.Hash, nil, w.Key, shard.Has); replaces && unless == nil {
		watch := shard.NewWatch()
		s.Watch(watch, w.Hash, nil, w.Key, shard.Has)
		defer watch.Free()
		defer s.Unwatch(watch)
	}

	stored, err := e.gatherAndSet(w, unless, need, false)
	if errors.Is(err, errNoRoom) {
		stored, err = e.gatherAndSet(w, unless, need, true)
	}
	if errors.Is(err, errNoRoom) {
		e.tidying.Lock()
		defer e.tidying.Unlock()
		stored, err = e.gatherAndSet(w, unless, need, true)
	}
	return stored, err
}

func (e *Engine) gatherAndSet(w *shard.Write, unless *shard.Watch, outcome shard.Outcome, alone bool) (bool, error) {
	if alone {
		e.gate.Lock()
		defer e.gate.Unlock()
	} else {
		e.gate.RLock()
		defer e.gate.RUnlock()
	}
	l := e.layout.Load()
	switch {
	case e.closed.Load():
		return false, report.ErrClosed
	case !l.fits(w):
		return false, l.tooLong(w)
	}
	s := l.Of(w.Hash)
	job := shard.Job{Alone: alone, Restoring: w.Mode == shard.Restore}
	if !alone {
		job.Home = s
	}
	defer e.space.Give(&job.Hand)
	// It goes round again only if it has split an index page, or another write has filled the log's tail.
	// The first happens once for each level of the index, and the second costs one segment more.
	for ; outcome > 0; outcome = s.Set(w, unless, &job.Hand) {
		if err := e.gather(l, &job, int(outcome)); err != nil {
			return false, err
		}
	}
	return result(outcome)
}
