package engine

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/arena/arena/internal/fail"
	"github.com/arena/arena/internal/human"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/shard"
	"github.com/arena/arena/offheap/cache/internal/space"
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
		return false, fail.ErrClosed
	}
	return outcome == shard.Stored, nil
}

func (l *layout) fits(w *shard.Write) bool {
	return len(w.Key) <= entry.MaxKey && len(w.Value) <= l.maxValue
}

func (l *layout) tooLong(w *shard.Write) error {
	if len(w.Key) > entry.MaxKey {
		return fmt.Errorf("%w: a key may have %s", fail.ErrLimit, human.Exact(entry.MaxKey))
	}
	return fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", fail.ErrLimit,
		human.Bytes(l.Board.Capacity()), human.Exact(int64(l.maxValue)))
}

func (e *Engine) makeRoomAndSet(w *shard.Write, unless *shard.Watch, outcome shard.Outcome) (bool, error) {
	e.gate.RLock()
	defer e.gate.RUnlock()
	l := e.layout.Load()
	switch {
	case e.closed.Load():
		return false, fail.ErrClosed
	case !l.fits(w):
		return false, l.tooLong(w)
	}
	s := l.Of(w.Hash)
	// A reader must find the old value until there is the new one.
	if _, _, replaces := s.Get(w.Hash, nil, w.Key, shard.Has); replaces && unless == nil {
		watch := shard.NewWatch()
		s.Watch(watch, w.Hash, nil, w.Key, shard.Has)
		defer watch.Free()
		defer s.Unwatch(watch)
	}

	job := shard.Job{Home: s}
	defer e.space.Give(&job.Hand)
	for ; outcome > 0; outcome = s.Set(w, unless, &job.Hand) {
		if err := e.gather(l, &job, int(outcome), w.Mode == shard.Restore); err != nil {
			return false, err
		}
	}
	return result(outcome)
}

// sealAll lets the open segments be evicted, when nothing else is left. It reports whether any can be.
func (l *layout) sealAll() bool {
	for i := 0; i < len(l.Shards) && l.Board.Census().Empty(); i++ {
		l.Shards[i].Seal()
		l.Shards[i].FreeIfEmpty()
	}
	return !l.Board.Census().Empty()
}

// gather cleans segments until the job has what it needs, and has repaid the margin. What it
// empties stays in its hand, so other Sets cannot starve it.
func (e *Engine) gather(l *layout, job *shard.Job, need int, restoring bool) error {
	// Sets that all waited with segments in hand would wait for ever, so only one large one may.
	large := need > max(4, segmentsIn(l.Board.Capacity())/128)
	if large {
		need += 4 // for the index, and for a tail that fills meanwhile
		e.space.Give(&job.Hand)
		e.gathering.Lock()
		defer e.gathering.Unlock()
	}
	job.Patience = policy.NewPatience(need * space.SegmentSize)
	owed := 0
	for {
		err := e.space.Fill(&job.Hand, need)
		refused := err != nil && errors.Is(err, fail.ErrNoMemory)
		if err != nil && (refused || e.space.Spare() < 0) {
			owed = 1 // each Set helps to build the margin up again
		}
		if job.Hand.Len() >= need+owed+job.Hand.Borrowed {
			break
		}
		if refused {
			if held, _, _ := e.space.Count(); need > held/2 {
				return err // rather than evict everything in vain
			}
		}
		if e.cleanNext(l, job, restoring) {
			continue
		}
		if job.Hand.Len() >= need {
			break
		}
		if refused && !l.sealAll() {
			return err
		}
		// Unless just the cap is in its way, a Resize or a Trim may be waiting for what it has.
		if !large || e.space.Spare() != 0 {
			e.space.Give(&job.Hand)
		}
		runtime.Gosched() // other Sets have the segments in hand, and are about to queue them
	}
	if owed+job.Hand.Borrowed > 0 {
		e.space.Repay(&job.Hand, need)
	}
	return nil
}
