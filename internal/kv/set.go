package kv

import (
	"fmt"
	"time"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/policy"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// A write is an entry on its way in. Nothing changes it, or the compiler would copy the strings in
// Set([]byte(key), []byte(value)).
type write struct {
	entry.Input
	hash  uint64
	mode  writeMode
	owner *Map // that it was asked of, or nil for a cache
}

type writeMode uint8

const (
	put     writeMode = iota
	restore           // from a snapshot: it has its count of reads, and replaces no live entry
	retime            // the value is the same, so it does not count as stored
)

// An outcome is what became of a write. Unless it was stored, the key's entry is unchanged.
// One above 0 is the number of free segments that it needs, and could not get.
type outcome int

const (
	stored    outcome = -iota
	declined          // by its watch, or its mode
	closed            // or it has another owner now
	indexFull         // in a Map
)

func (o outcome) segmentsNeeded() int { return max(int(o), 0) }

func (o outcome) result() (bool, error) {
	switch o {
	case closed:
		return false, report.ErrClosed
	case indexFull:
		return false, fmt.Errorf("%w: the index can hold no more keys", report.ErrLimit)
	}
	return o == stored, nil
}

// Set stores an entry, evicting others if it must. A ttl of 0 is none.
func (st *Store) Set(key, value []byte, ttl time.Duration) error {
	if st == nil {
		return report.ErrClosed
	}
	var w write // a literal would be built elsewhere and copied, which stalls
	w.Key, w.Value, w.Expiry = key, value, entry.ExpiryIn(ttl)
	w.hash = st.Hash(key)
	_, err := st.set(&w, nil)
	return err
}

// set stores a write unless a watch has seen its key change. A plain Set has no watch. It reports false without
// an error if the watch or the write's mode declines it.
func (st *Store) set(w *write, unless *watch) (bool, error) {
	l := st.layout.Load()
	s := l.shardFor(w.hash)
	s.index.PrefetchToWrite(w.hash)
	if !l.fits(w) {
		return false, l.tooLong(w)
	}
	o := s.trySet(w, unless, nil)
	if need := o.segmentsNeeded(); need > 0 {
		return st.setSlow(w, unless, need)
	}
	return o.result()
}

// DescribeSet words a request to store an entry.
func DescribeSet(keyLen, valueLen int) string {
	return fmt.Sprintf("set a key of %s to a value of %s", report.Exact(int64(keyLen)), report.Exact(int64(valueLen)))
}

func (l *layout) fits(w *write) bool { return len(w.Key) <= entry.MaxKey && len(w.Value) <= l.maxValue }

func (l *layout) tooLong(w *write) error {
	if len(w.Key) > entry.MaxKey {
		return fmt.Errorf("%w: a key may have %d bytes", report.ErrLimit, entry.MaxKey)
	}
	return fmt.Errorf("%w: with MaxBytes of %s, a value may have %s", report.ErrLimit,
		report.Bytes(l.global.Capacity()), report.Exact(int64(l.maxValue)))
}

// trySet takes the lock, and stores an entry if there are free segments for it. It cleans none for that, and evicts
// only from a cache's index page that is full and cannot split.
// It uses a job's local list first, if it is given one.
// Otherwise it frees what it has left before it unlocks, as roomMu requires.
func (s *shard) trySet(w *write, unless *watch, local *space.LocalList) (o outcome) {
	if s.mu.Lock(); s.replacedBy != nil { // Store.lock, without the call
		s.mu.Unlock()
		return s.replacedBy.shardFor(w.hash).trySet(w, unless, local)
	}
	var own space.LocalList
	if local == nil {
		local = &own
	}
	if !s.rewriting {
		s.logs.PrefetchTail(len(w.Value))
	}
	s.rewriting = false
	var old entry.Entry
	switch slot, _ := s.index.Find(seqlock.Locked, w.hash, w.Key, &old); {
	case s.closed || s.owner != w.owner:
		o = closed
	case unless != nil && unless.changed.Load():
		o = declined
	case slot.Found():
		o = s.rewrite(w, slot, &old, local)
	default:
		o = s.insert(w, local)
	}
	s.space.FreeAll(&own)
	if o == stored {
		if s.noteChange(w.hash); w.mode != retime {
			s.sets++
		}
	}
	s.mu.Unlock()
	return o
}

// fill reports whether the local list has, or could get, n segments. makeRoom will meet any error again.
func (s *shard) fill(local *space.LocalList, n int) bool {
	return n <= local.Len() || n-local.Len() <= s.space.Spare() && s.space.Fill(local, n) == nil
}

// insert appends the entry of a new key to the queue that the policy names, and indexes it.
func (s *shard) insert(w *write, local *space.LocalList) outcome {
	page := s.index.PageFor(w.hash)
	for ; !page.HasRoom(); page = s.index.PageFor(w.hash) {
		n := s.index.SegmentsToGrow(w.hash)
		if n == 0 && s.owner != nil {
			return indexFull
		}
		if !s.fill(local, n) {
			return outcome(n)
		}
		s.makeSlot(w.hash, n, local)
	}

	size, q, reads := w.Size(), policy.Restored(w.Reads), w.Reads
	if w.mode != restore {
		q, reads = s.policy.Admit(page.Ghosts(), w.hash)
	}
	n := s.logs.SegmentsFor(q, size)
	if n > 0 && !s.fill(local, n) || s.marginShort(local) {
		return outcome(max(n, 1))
	}
	at := s.logs.Append(q, &w.Input, reads, s.logs.CountWrite(&w.Input), local)
	s.seq.Begin()
	s.link(page, at, size)
	s.seq.End()
	if n > 0 {
		s.global.CountNewKeyBytes(int64(n) * space.SegmentCost)
		s.syncPolicy()
	}
	return stored
}

// rewrite overwrites an entry of the same size in place. Any other it replaces with a new one in its queue.
func (s *shard) rewrite(w *write, slot index.Slot, old *entry.Entry, local *space.LocalList) outcome {
	if w.mode == restore && !old.Expired() {
		return declined
	}
	reads := policy.Rewritten(old.Reads())
	if old.ValueLen == len(w.Value) && (old.HasExpiry() || w.Expiry == entry.Never) && (old.Whole() || s.owner != nil) {
		stamp, sooner := s.logs.CountWrite(&w.Input), w.Expiry < old.Expiry()
		s.seq.Begin()
		old.SetRewritten(reads, stamp)
		if old.HasExpiry() {
			old.SetExpiry(w.Expiry)
		}
		if old.Whole() {
			copy(old.Bytes(old.HeaderLen+old.KeyLen, old.ValueLen), w.Value)
		} else { // so that a full map takes every rewrite of the same size
			old.Overwrite(s.space.Memory, w.Value)
		}
		s.seq.End()
		if s.rewriting = true; sooner {
			s.logs.ExpiresBy(old.At.Segment(), w.Expiry)
		}
		return stored
	}

	size, q := w.Size(), s.logs.Queue(old.At.Segment())
	if n := s.logs.SegmentsFor(q, size); !s.fill(local, n) || s.marginShort(local) {
		return outcome(max(n, 1))
	}
	stamp := old.Stamp()
	if w.mode != retime {
		stamp = s.logs.CountWrite(&w.Input)
	}
	at := s.logs.Append(q, &w.Input, reads, stamp, local) // readers go on finding the old value meanwhile
	s.seq.Begin()
	slot.Point(at)
	s.logs.Kill(old, logs.Garbage, local)
	s.seq.End()
	if s.bytes += int64(size - old.Size()); s.owner != nil {
		s.compactAfter(old.Size())
	}
	return stored
}

// Delete removes a key's entry, and reports whether there was one that had not expired.
func (st *Store) Delete(key []byte) (was bool) {
	if st != nil {
		was, _ = st.delete(st.Hash(key), key, nil)
	}
	return was
}

// delete is not done if the watch, which may be nil, has seen a change.
func (st *Store) delete(hash uint64, key []byte, unless *watch) (was, done bool) {
	s := st.lock(hash)
	defer s.mu.Unlock()
	if unless != nil && unless.changed.Load() {
		return false, false
	}
	var f found
	if was = s.findLive(hash, key, Has, &f); was {
		s.drop(&f)
	}
	s.noteChange(hash)
	return was, true
}
