package kv

import (
	"fmt"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/report"
)

// These are the steps of a write. None of them can fail: one that needs segments takes them from a local list, which
// the caller has filled. Segments that one empties go to that list too.

// DescribeSet words a request to store an entry.
func DescribeSet(keyLen, valueLen int) string {
	return fmt.Sprintf("set a key of %s to a value of %s", report.Exact(int64(keyLen)), report.Exact(int64(valueLen)))
}

// PrefetchTail comes first, and starts loading where a value of that length is likely to go.
func (s *Shard) PrefetchTail(valueLen int) {
	if !s.rewriting {
		s.Logs.PrefetchTail(s.Space.Memory, valueLen)
	}
	s.rewriting = false
}

// Fill reports whether the local list has, or could get, n segments. Whoever then makes room meets any error again.
func (s *Shard) Fill(local *space.LocalList, n int) bool { return n <= local.Len() || s.fill(local, n) }

func (s *Shard) fill(local *space.LocalList, n int) bool {
	return n-local.Len() <= s.Space.Spare() && s.Space.Fill(local, n) == nil
}

// Split makes the first index page, or splits that of a hash. It takes Index.SegmentsToGrow.
func (s *Shard) Split(hash uint64, local *space.LocalList) {
	s.Seq.Begin()
	s.Index.Grow(hash, local)
	s.Seq.End()
}

// Merge joins a hash's index page with others, for as long as two have no more than most keys together.
func (s *Shard) Merge(hash uint64, most uint16, local *space.LocalList) {
	s.Seq.Begin()
	s.Index.Merge(hash, most, local)
	s.Seq.End()
}

// Insert appends the entry of a new key to a log, and indexes it in its page, which has room. It takes
// Logs.SegmentsFor.
func (s *Shard) Insert(in *entry.Input, page index.KeyPage, q logs.Queue, marks entry.Marks, local *space.LocalList) {
	at := s.Logs.Append(q, in, marks, local)
	s.Seq.Begin()
	s.link(page, at, in.Size())
	s.Seq.End()
}

func (s *Shard) link(page index.KeyPage, at space.Location, size int) {
	page.Insert(at)
	s.Entries++
	s.Bytes += int64(size)
}

// Supersede appends a key's new entry to a log, and leaves the old one as garbage. It takes Logs.SegmentsFor.
func (s *Shard) Supersede(old *Found, in *entry.Input, q logs.Queue, marks entry.Marks, local *space.LocalList) {
	at := s.Logs.Append(q, in, marks, local) // readers go on finding the old value meanwhile
	s.Seq.Begin()
	old.Slot.Point(at)
	s.Seq.End()
	s.Logs.Kill(&old.Entry, logs.Garbage, local) // which no reader can reach now, and takes long for a long entry
	s.Bytes += int64(in.Size() - old.Size())
}

// Overwrite gives an entry a value of the same length, and the new expiry if it has room for one.
//
// An entry that does not lie in one segment may be very long. It is marked as dead during the copy, which sends its
// own readers to the lock, and lets those of other keys go on.
func (s *Shard) Overwrite(old *Found, in *entry.Input, marks entry.Marks) {
	s.Seq.Begin()
	if old.Whole() {
		copy(old.Bytes(old.HeaderLen+old.KeyLen, old.ValueLen), in.Value)
	} else {
		old.Kill()
		s.Seq.End()
		old.Overwrite(s.Space.Memory, in.Value)
		s.Seq.Begin()
	}
	if old.SetMarks(marks); old.HasExpiry() {
		old.SetExpiry(in.Expiry)
	}
	s.Seq.End()
	s.rewriting = true
}

// Unlink takes an entry out of its index page and the counts. The caller has called Seq.Begin, and goes on to Logs.Kill.
func (s *Shard) Unlink(f *Found, page index.KeyPage, local *space.LocalList) {
	if !s.Retired { // or the index is gone
		s.Index.Remove(page, f.Slot, local)
	}
	s.Entries--
	s.Bytes -= int64(f.Size())
}
