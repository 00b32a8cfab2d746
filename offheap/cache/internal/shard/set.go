package shard

import (
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Write is an entry on its way in. Nothing changes it, or the compiler would copy the strings in
// Set([]byte(key), []byte(value)).
type Write struct {
	entry.Draft
	Hash uint64
	Mode Mode
}

// A Mode says what kind of Write it is.
type Mode uint8

// The modes.
const (
	Put     Mode = iota
	Restore      // from a snapshot: it has its count of reads, and replaces no live entry
	Retime       // the value is the same, so it does not count as stored
)

// An Outcome is what became of a Write. Unless it was stored, no entry has changed.
// One above 0 is the number of segments that it needs in hand, and could not get.
type Outcome int

// The other outcomes.
const (
	Stored   Outcome = -iota
	Declined         // by its watch, or its mode
	Closed
)

// Set stores an entry without evicting, unless the watch, which may be nil, has seen a change. It takes
// segments from the hand first. Given none, it frees what is left over.
func (s *Shard) Set(w *Write, unless *Watch, hand *space.Hand) (outcome Outcome) {
	if s.mu.Lock(); s.heirs != nil { // lock, inlined
		s.mu.Unlock()
		s = s.lock(w.Hash)
	}
	var own space.Hand
	switch {
	case s.closed:
		outcome = Closed
	case unless != nil && unless.Changed():
		outcome = Declined
	case s.rewriting && s.rewritePlain(w):
	case hand != nil:
		outcome = s.set(w, hand)
	default:
		outcome = s.set(w, &own)
		s.space.Give(&own)
	}
	if outcome == Stored {
		if s.changed(w.Hash); w.Mode != Retime {
			s.sets++
		}
	}
	s.mu.Unlock()
	return outcome
}

// rewritePlain is the fast path of set. It knows only an entry in one segment that gets a value of the
// same length, and expires no sooner than it would have.
func (s *Shard) rewritePlain(w *Write) bool {
	address, at, _ := s.index.First(s.space.Memory, seqlock.Locked, w.Hash)
	if address == 0 || w.Mode != Put {
		return false
	}
	var e entry.Entry
	e.Decode(address, at)
	if !e.Whole() || e.ValueLen != len(w.Value) || w.Expiry < e.Expiry() || string(e.Bytes(e.HeaderLen, e.KeyLen)) != string(w.Key) {
		return false
	}
	stamp := s.logs.CountWrite(&w.Draft)
	s.seq.Begin()
	e.SetReads(policy.Rewritten(e.Reads()))
	e.SetStamp(stamp, true)
	if e.HasExpiry() {
		e.SetExpiry(w.Expiry)
	}
	copy(e.Bytes(e.HeaderLen+e.KeyLen, e.ValueLen), w.Value)
	s.seq.End()
	return true
}

// fill reports whether the hand has, or could get, n segments. The caller finds out why not.
func (s *Shard) fill(hand *space.Hand, n int) bool {
	return n <= hand.Len() || n-hand.Len() <= s.space.Spare() && s.space.Fill(hand, n) == nil
}

func (s *Shard) set(w *Write, hand *space.Hand) Outcome {
	if !s.rewriting {
		s.logs.PrefetchTail(len(w.Value))
	}
	s.rewriting = false
	var old found
	if old.slot = s.index.Find(s.space.Memory, seqlock.Locked, w.Hash, w.Key, &old.Entry); old.slot.Found() {
		return s.replace(w, &old, hand)
	}
	home := s.index.Home(w.Hash)
	for ; !home.HasRoom(); home = s.index.Home(w.Hash) {
		n := s.index.SegmentsToGrow(w.Hash)
		if !s.fill(hand, n) {
			return Outcome(n)
		}
		s.makeSlot(w.Hash, n, hand)
	}

	size, q, reads := w.Size(), policy.Restored(w.Reads), w.Reads
	if w.Mode != Restore {
		q, reads = s.judge.Admit(home.Ghosts(), w.Hash)
	}
	n := s.logs.SegmentsFor(q, size)
	if n > 0 && !s.fill(hand, n) {
		return Outcome(n)
	}
	at := s.logs.Append(q, &w.Draft, reads, s.logs.CountWrite(&w.Draft), hand)
	s.seq.Begin()
	s.link(home, at, size)
	s.seq.End()
	if n > 0 {
		s.board.Advance(int64(n) * space.SegmentCost)
		s.confer()
	}
	return Stored
}

func (s *Shard) confer() {
	s.judge.Confer(&s.board.Policy, s.board.Census(), s.bytes/int64(max(s.entries, 1)))
}

func (s *Shard) replace(w *Write, old *found, hand *space.Hand) Outcome {
	if w.Mode == Restore && !old.Expired() {
		return Declined
	}
	size, reads := w.Size(), policy.Rewritten(old.Reads())
	if old.HeaderLen == w.HeaderLen() && old.Size() == size && old.Whole() {
		stamp := s.logs.CountWrite(&w.Draft)
		s.seq.Begin()
		w.Encode(old.Header, reads, stamp)
		old.SetStamp(stamp, true)
		copy(old.Bytes(old.HeaderLen+old.KeyLen, old.ValueLen), w.Value)
		s.seq.End()
		s.rewriting = true
		if w.Expiry != clock.Never {
			s.logs.ExpiresBy(old.At.Segment(), w.Expiry)
		}
		return Stored
	}

	q := s.logs.Queue(old.At.Segment())
	if n := s.logs.SegmentsFor(q, size); !s.fill(hand, n) {
		return Outcome(n)
	}
	stamp := old.Stamp()
	if w.Mode != Retime {
		stamp = s.logs.CountWrite(&w.Draft)
	}
	at := s.logs.Append(q, &w.Draft, reads, stamp, hand) // readers go on finding the old value meanwhile
	s.seq.Begin()
	old.slot.Point(at)
	s.logs.Kill(&old.Entry, logs.Garbage, hand)
	s.seq.End()
	s.bytes += int64(size - old.Size())
	return Stored
}

// makeSlot grows the index by the n segments that it asked for, or evicts if it asked for none.
func (s *Shard) makeSlot(hash uint64, n int, hand *space.Hand) {
	s.seq.Begin()
	defer s.seq.End()
	if n > 0 {
		s.index.Grow(hash, hand)
	} else {
		s.evictForSlot(hash, hand)
	}
}

// slotSample is how many entries evictForSlot looks at. If an eighth of all have expired, it finds one
// 99 times in 100.
const slotSample = 36

// evictForSlot frees a slot in a page that cannot split. Of a few entries under a cursor that goes round, it
// takes one that has expired, or else the least read. If all were read, they age.
func (s *Shard) evictForSlot(hash uint64, freed *space.Hand) {
	var sample [slotSample]found
	n, victim := 0, &sample[0]
	s.cursor += 0x9e3779b9 // the low half of a hash picks the bucket
	s.index.Sample(hash, s.cursor, func(slot index.Slot, e entry.Entry) bool {
		sample[n] = found{Entry: e, slot: slot}
		expired := e.Expired()
		if expired || e.Reads() < victim.Reads() {
			victim = &sample[n]
		}
		n++
		return !expired && n < slotSample
	})
	if victim.Expired() {
		s.expirations++
	} else {
		for i, least := 0, victim.Reads(); i < n; i++ {
			sample[i].SetReads(sample[i].Reads() - least)
		}
		s.evictions++
	}
	victim.hash = s.hasher.HashOf(s.space.Memory, &victim.Entry)
	s.remove(victim, s.index.Home(hash), logs.Garbage, freed)
}

// Delete removes a key's entry, unless the watch, which may be nil, has seen a change. It reports whether
// there was a live entry, and whether the watch let it.
func (s *Shard) Delete(hash uint64, key []byte, unless *Watch) (was, done bool) {
	s = s.lock(hash)
	defer s.mu.Unlock()
	if unless != nil && unless.Changed() {
		return false, false
	}
	var f found
	if was = s.findLive(hash, key, &f); was {
		s.drop(&f)
	}
	s.changed(hash)
	return was, true
}

// Touch gives a live entry another expiry in place, and counts as a read. It reports whether there is one,
// and whether that is done: an entry that never had a TTL has no room for one.
func (s *Shard) Touch(hash uint64, key []byte, expiry clock.Instant) (live, done bool) {
	s = s.lock(hash)
	defer s.mu.Unlock()
	var f found
	if !s.findLive(hash, key, &f) {
		s.missed(hash)
		return false, true
	}
	if f.CountRead(); !f.HasExpiry() {
		return true, expiry == clock.Never
	}
	s.seq.Begin()
	f.SetExpiry(expiry)
	s.seq.End()
	s.logs.ExpiresBy(f.At.Segment(), expiry)
	s.changed(hash)
	return true, true
}
