package keep

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// A write stores a key's value, or removes it.
type write struct {
	entry.Input
	hash    uint64
	by      *Map
	removes bool
	ifStill *Seen // or nil
}

// Why a write changed nothing. No user sees these.
var (
	errChanged    = errors.New("the key is not as it was seen, or has no entry to remove")
	errTurnedAway = errors.New("the store does not serve this map")
	errNoRoom     = errors.New("no room")
)

// Prefetch starts loading what a Set of the key will wait for first.
func (m *Map) Prefetch(key []byte) {
	if st := m.current(); st != nil {
		hash := st.Hash(key)
		st.Shards().For(hash).Index.PrefetchToWrite(hash)
	}
}

// Set stores an entry, or changes nothing. It is done, with or without an error, unless ifStill no longer holds.
func (m *Map) Set(key, value []byte, ifStill *Seen) (done bool, err error) {
	if len(key) > entry.MaxKey {
		return true, report.Invalid(fmt.Sprintf("a key may have %d bytes", entry.MaxKey))
	}
	var w write // a literal would be built elsewhere and copied, which stalls
	w.Key, w.Value, w.Expiry, w.ifStill = key, value, entry.Never, ifStill
	if err = m.write(&w); err != nil && errors.Is(err, errChanged) {
		return false, nil
	}
	return true, err
}

// Delete removes a key's entry, and reports whether it did.
func (m *Map) Delete(key []byte, ifStill *Seen) bool {
	var w write
	w.Key, w.removes, w.ifStill = key, true, ifStill
	return m.write(&w) == nil
}

func (m *Map) write(w *write) error {
	for st := m.current(); st != nil; st = m.current() {
		if w.by = m; w.ifStill != nil && w.ifStill.in == st {
			w.hash = w.ifStill.hash
		} else {
			w.hash = st.Hash(w.Key)
			st.Shards().For(w.hash).Index.PrefetchToWrite(w.hash)
		}
		switch err := st.write(w); {
		case err == nil:
			return nil
		case errors.Is(err, errNoRoom):
			return m.errFull
		case !errors.Is(err, errTurnedAway):
			return err
		}
	}
	return report.ErrClosed
}

func (st *store) write(w *write) error {
	need, err := st.tryWrite(w, nil)
	if need > 0 {
		err = st.makeRoomAndWrite(w, need)
	}
	if st.upkeepDue.Load() {
		st.upkeep()
	}
	return err
}

// tryWrite takes the shard's lock, and makes the write if there are free segments for it. If there are not, it says how
// many it needs, and so it does for a long value that needs more shards. It uses those that the caller has collected, if any.
func (st *store) tryWrite(w *write, collected *space.LocalList) (need int, err error) {
	var own space.LocalList
	local := &own
	if collected != nil {
		local = collected
	}
	var old kv.Found
	s := st.Lock(w.hash)
	if !w.removes {
		s.PrefetchTail(len(w.Value))
	}
	switch found := s.Find(w.hash, w.Key, &old); {
	case st.serves != w.by:
		err = errTurnedAway
	case w.ifStill != nil && (found != w.ifStill.Found || found && !old.HasValue(s.Space.Memory, w.ifStill.Value)):
		err = errChanged
	case w.removes && !found:
		err = errChanged
	case w.removes:
		st.remove(s, &old)
	case found && old.ValueLen == len(w.Value): // so a full map takes every rewrite of the same size
		s.Overwrite(&old, &w.Input, entry.NoMarks)
	case collected == nil && st.wantsMoreShardsFor(w): // writeAlone sees to those first
		need = s.Logs.SegmentsFor(logs.Main, w.Size())
	case found:
		if need = roomToAppend(s, w, local); need == 0 {
			s.Supersede(&old, &w.Input, logs.Main, entry.NoMarks, local)
			st.compactAfter(s, old.Size())
		}
	default:
		need, err = st.insert(s, w, local)
	}
	st.free(&own)
	s.Unlock()
	return need, err
}

// insert appends the entry of a new key, and indexes it.
func (st *store) insert(s *kv.Shard, w *write, local *space.LocalList) (need int, err error) {
	page := s.Index.PageFor(w.hash)
	for ; !page.HasRoom(st.pageKeys); page = s.Index.PageFor(w.hash) {
		switch n := s.Index.SegmentsToGrow(w.hash); {
		case n == 0:
			return 0, fmt.Errorf("%w: the index can hold no more keys", report.ErrLimit)
		case !split(s, w.hash, n, local):
			return n, nil
		}
	}
	if need = roomToAppend(s, w, local); need == 0 {
		s.Insert(&w.Input, page, logs.Main, entry.NoMarks, local)
	}
	return need, nil
}

// split splits an index page, if it can get the n segments for that.
//
// It may leave the margin short, which stops all new keys alike. If full pages refused theirs while others went on, the
// keys would come to suit this store's hash, and might need a third more pages under the hash of one that loads them.
func split(s *kv.Shard, hash uint64, n int, local *space.LocalList) bool {
	spare := s.Space.Spare()
	mayBorrow := 0 <= spare && spare < n // at the limit, with the margin whole
	if !s.Fill(local, n) && (!mayBorrow || s.Space.Borrow(local, n) != nil) {
		return false
	}
	if s.Split(hash, local); local.Borrowed > 0 {
		s.Space.FreeAll(local)
	}
	return true
}

// roomToAppend gets the segments for an entry, or says how many that is.
//
// No write adds to a store whose margin is short, until compacting has repaid it. A write gets a segment only once
// that is so, and one that has any may go ahead.
func roomToAppend(s *kv.Shard, w *write, local *space.LocalList) (need int) {
	n := s.Logs.SegmentsFor(logs.Main, w.Size())
	if marginShort := s.Space.Spare() < 0; !s.Fill(local, n) || marginShort && local.Len() == 0 {
		return max(n, 1)
	}
	return 0
}

// Two index pages are merged almost as soon as one will do for both, and just late enough not to flap. Otherwise churn
// would split every page sooner or later, and a map of tiny entries would be half as large again as a new one.
const mergeAt = index.SplitAt * 31 / 32

func (st *store) remove(s *kv.Shard, f *kv.Found) {
	var local space.LocalList
	page := s.Index.PageFor(f.Hash)
	mayMerge := page.HasRoom(mergeAt / 2) // or else the other page will see to it
	s.Seq.Begin()
	if s.Unlink(f, page, &local); mayMerge {
		s.Index.Merge(f.Hash, mergeAt, &local)
	}
	s.Seq.End()
	s.Logs.Kill(&f.Entry, logs.Garbage, &local)
	st.free(&local)
	st.compactAfter(s, f.Size())
}
