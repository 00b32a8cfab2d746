package kv

import (
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// cleanBatch entries are hashed before the first is looked up, so that their memory misses overlap.
const cleanBatch = 32

// Among entries of this mean size, to wait for each header in turn is faster than to load a whole segment.
const longEntries = space.SegmentSize / 2

// AllEntries is for a Clean that does not look only for those that have expired.
const AllEntries = false

// Clean goes through a segment that the caller has claimed. It calls visit with each entry that has bytes in it, or
// only with those that have expired, between Seq.Begin and Seq.End. visit may Locate the entry, and move or remove it.
//
// An entry is passed by value, or the batch would escape to the Go heap.
func (s *Shard) Clean(id space.ID, onlyExpired bool, visit func(Found)) {
	m := s.Space.Memory
	s.Logs.PrefetchEntries(id, s.MeanSize() < longEntries)
	var batch [cleanBatch]Found
	n := 0
	flush := func() {
		s.Seq.Begin()
		for i := range batch[:n] {
			visit(batch[i])
		}
		s.Seq.End()
		n = 0
	}
	for e := range s.Logs.All(id) {
		if onlyExpired && !e.Expired() {
			continue
		}
		hash := s.Hasher.HashOf(m, e)
		s.Index.PrefetchToWrite(hash)
		batch[n].Entry, batch[n].Hash = *e, hash
		if n++; n == cleanBatch {
			flush()
		}
	}
	if n > 0 {
		flush()
	}
}

// Move copies an entry to the end of a log, with up to logs.MoveSegments from the local list.
func (s *Shard) Move(f *Found, q logs.Queue, leave logs.DeadBytes, local *space.LocalList) {
	f.Slot.Point(s.Logs.Move(&s.Logs, &f.Entry, q, leave, local))
}
