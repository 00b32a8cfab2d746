package evict

import (
	"fmt"
	"time"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/evict/policy"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// A write is an entry on its way in. Nothing changes it, or the compiler would copy the strings in
// Set([]byte(key), []byte(value)).
type write struct {
	entry.Input
	hash  uint64
	mode  writeMode
	reads uint8 // of one that is restored
}

type writeMode uint8

const (
	put     writeMode = iota
	restore           // from a snapshot: it has its count of reads, and replaces no live entry
	retime            // the value is the same, so it does not count as stored
)

// Set stores an entry, evicting others if it must. A ttl of 0 is none. If it is refused, it drops the key's older entry.
func (c *Cache) Set(key, value []byte, ttl time.Duration) error {
	if c == nil {
		return report.ErrClosed
	}
	var w write // a literal would be built elsewhere and copied, which stalls
	w.Key, w.Value, w.Expiry = key, value, entry.ExpiryIn(ttl)
	w.hash = c.store.Hash(key)
	gone := notices{cache: c}
	_, err := c.set(&w, nil, &gone)
	if err != nil {
		c.remove(w.hash, key, nil, dropped, &gone)
	}
	gone.tell()
	return err
}

// set stores a write unless a watch has seen its key change. A plain Set has no watch. It reports false without
// an error if the watch or the write's mode declines it.
func (c *Cache) set(w *write, unless *watch, gone *notices) (bool, error) {
	cf := c.config.Load()
	cf.shardFor(w.hash).Index.PrefetchToWrite(w.hash)
	if !cf.fits(w) {
		return false, cf.tooLong(w)
	}
	switch stored, need := c.trySet(w, unless, nil, gone); {
	case need > 0:
		return c.setSlow(w, unless, need, gone)
	case !stored && c.store.Closed():
		return false, report.ErrClosed
	default:
		return stored, nil
	}
}

func (cf *config) fits(w *write) bool {
	return len(w.Key) <= entry.MaxKey && len(w.Value) <= cf.maxValue
}

func (cf *config) tooLong(w *write) error {
	if len(w.Key) > entry.MaxKey {
		return fmt.Errorf("%w: a key may have %d bytes", report.ErrLimit, entry.MaxKey)
	}
	return fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", report.ErrLimit,
		report.Bytes(cf.global.Capacity()), report.Exact(int64(cf.maxValue)))
}

// trySet takes the lock, and stores an entry if there are free segments for it. If there are not, it says how many it
// needs. It cleans none for that, and evicts only from an index page that is full and cannot split.
//
// It uses a job's local list first, if it is given one. Otherwise it frees what it has left before it unlocks, as
// roomMu requires.
func (c *Cache) trySet(w *write, unless *watch, local *space.LocalList, gone *notices) (stored bool, need int) {
	var own space.LocalList
	if local == nil {
		local = &own
	}
	var old kv.Found
	s := c.lock(w.hash)
	s.PrefetchTail(len(w.Value))
	switch found := s.Find(w.hash, w.Key, &old); {
	case c.store.Closed(), unless != nil && unless.changed.Load(), found && w.mode == restore && !old.Expired():
		s.Unlock()
		return false, 0
	case found && unless == nil && gone.wanted() && old.Expired(): // a watch saw it live, and its write goes on from that value
		s.expelNow(&old, expired, gone)
		need = s.insert(w, local, gone)
	case found:
		need = s.rewrite(w, &old, local)
	default:
		need = s.insert(w, local, gone)
	}
	if s.Space.FreeAll(&own); need == 0 {
		if s.noteChange(w.hash); w.mode != retime {
			s.sets++
		}
	}
	s.Unlock()
	return need == 0, need
}

// insert appends the entry of a new key to the queue that the policy names, and indexes it.
func (s *shard) insert(w *write, local *space.LocalList, gone *notices) (need int) {
	page := s.Index.PageFor(w.hash)
	for ; !page.HasRoom(index.SplitAt); page = s.Index.PageFor(w.hash) {
		switch n := s.Index.SegmentsToGrow(w.hash); {
		case n == 0:
			s.evictForSlot(w.hash, local, gone)
		case s.Fill(local, n):
			s.Split(w.hash, local)
		default:
			return n
		}
	}

	q, reads := policy.Restored(w.reads), w.reads
	if w.mode != restore {
		q, reads = s.policy.Admit(page.Ghosts(), w.hash)
	}
	n := s.Logs.SegmentsFor(q, w.Size())
	if !s.Fill(local, n) {
		return n
	}
	if n > 0 { // before the copy, during which another core would take these counters' cache line
		s.global.CountNewKeyBytes(int64(n) * space.SegmentCost)
		s.global.logs.SetEpoch(s.global.Now())
		s.syncPolicy()
	}
	s.Insert(&w.Input, page, q, entry.MarksOf(reads, s.countWrite(&w.Input)), local)
	return 0
}

// rewrite overwrites an entry of the same size in place, if it lies in one segment. Any other it replaces with a new one
// in its queue.
func (s *shard) rewrite(w *write, old *kv.Found, local *space.LocalList) (need int) {
	reads := policy.Rewritten(old.Reads())
	if old.ValueLen == len(w.Value) && (old.HasExpiry() || w.Expiry == entry.Never) && old.Whole() {
		sooner := w.Expiry < old.Expiry()
		s.Overwrite(old, &w.Input, entry.MarksOf(reads, s.countWrite(&w.Input)).InPlace())
		if sooner {
			s.Logs.ExpiresBy(old.At.Segment(), w.Expiry)
		}
		return 0
	}

	q := s.Logs.Queue(old.At.Segment())
	if n := s.Logs.SegmentsFor(q, w.Size()); !s.Fill(local, n) {
		return n
	}
	stamp := old.Stamp()
	if w.mode != retime {
		stamp = s.countWrite(&w.Input)
	}
	s.Supersede(old, &w.Input, q, entry.MarksOf(reads, stamp), local)
	return 0
}
