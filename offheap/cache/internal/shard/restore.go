package shard

import (
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// Presize splits a hash's index page until it has room for its share of so many entries in the whole
// cache, or segments are short. It returns the page's last hash.
func (s *Shard) Presize(hash uint64, entries float64) uint64 {
	s = s.lock(hash)
	defer s.mu.Unlock()
	var hand space.Hand
	defer s.space.Give(&hand)
	for {
		first, last := s.index.Range(hash)
		n := s.index.SegmentsToGrow(hash)
		if entries*float64(last-first)/(1<<64) <= index.SplitAt || n == 0 || s.closed || !s.fill(&hand, n) {
			return last
		}
		s.makeSlot(hash, n, &hand)
	}
}

// MergePage joins a hash's index page with its neighbours, as far as Sets would not have split them. It
// returns the page's last hash.
func (s *Shard) MergePage(hash uint64) uint64 {
	s = s.lock(hash)
	defer s.mu.Unlock()
	var freed space.Hand
	s.seq.Begin()
	s.index.Merge(hash, index.SplitAt, &freed)
	s.seq.End()
	s.space.Give(&freed)
	_, last := s.index.Range(hash)
	return last
}

// PrefetchAll starts the loads of a SetAll.
func (s *Shard) PrefetchAll(writes []*Write) {
	if core.ASan {
		return
	}
	sys.PrefetchToWrite(uintptr(unsafe.Pointer(s)), 2)
	m := s.space.Shared()
	for _, w := range writes {
		s.index.PrefetchToInsert(m, w.Hash)
	}
}

// SetAll is Set for writes that are all this shard's, under one lock. It stops at the first that is too long or
// needs room made, and returns how many it has dealt with, and how many of those it stored.
func (s *Shard) SetAll(writes []*Write, maxValue int) (done, stored int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.heirs != nil || s.closed {
		return 0, 0
	}
	var hand space.Hand
	defer s.space.Give(&hand)
	for _, w := range writes {
		if len(w.Value) > maxValue {
			break
		}
		outcome := s.set(w, &hand)
		if outcome > 0 {
			break
		}
		if done++; outcome == Stored {
			s.changed(w.Hash)
			stored++
		}
	}
	s.sets += int64(stored)
	return done, stored
}
