package shard

import (
	"errors"
	"fmt"
	"math/bits"

	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/index"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A Group is all the shards of a cache. Its methods are the only code that holds several of their locks,
// which it takes in order.
type Group struct {
	Shards []Shard
	Board  *logs.Board
}

// NewGroup makes n empty shards, at most 256, for a cache of the given capacity.
func NewGroup(sp *space.Space, hasher *entry.Hasher, n int, capacity int64) *Group {
	g := &Group{make([]Shard, n), logs.NewBoard(n, capacity)}
	for i := range g.Shards {
		s := &g.Shards[i]
		s.space, s.hasher, s.board, s.number = sp, hasher, g.Board, i
		s.index.Init(sp, hasher, i, n)
		s.logs.Init(sp, g.Board, i)
		s.confer()
	}
	return g
}

// Of is the shard for a hash.
func (g *Group) Of(hash uint64) *Shard {
	i, _ := bits.Mul64(hash, uint64(len(g.Shards)))
	return &g.Shards[i]
}

// Exclusively runs f while no shard is written. Lookups go on.
func (g *Group) Exclusively(f func()) {
	for i := range g.Shards {
		g.Shards[i].mu.Lock()
		defer g.Shards[i].mu.Unlock()
	}
	f()
}

// Clear forgets every entry, for good if andClose is set, and then has release free their memory.
func (g *Group) Clear(andClose bool, release func()) {
	g.Exclusively(func() {
		for i := range g.Shards { // all first, so that it happens at one instant
			g.Shards[i].seq.Begin()
		}
		g.Board.Clear()
		for i := range g.Shards {
			s := &g.Shards[i]
			s.index.Forget()
			s.logs.Init(s.space, s.board, i)
			s.entries, s.bytes, s.closed = 0, 0, andClose
			for hash := range s.watches {
				s.tell(hash)
			}
			s.confer()
			s.seq.End()
		}
		release()
	})
}

// Bequeath moves every entry to the heirs, in place and in the order of the queues. Calls that come to
// g afterwards go on to them.
func (g *Group) Bequeath(heirs *Group) {
	g.Exclusively(func() {
		var hand space.Hand
		first := &heirs.Shards[0]
		heirs.Board.ContinueFrom(g.Board)
		for i := range g.Shards {
			s := &g.Shards[i]
			s.seq.Begin() // and never End, which sends lookups to the lock
			s.logs.Seal(&hand)
			s.index.Free(&hand)
			s.heirs = heirs
			first.sets += s.sets
			first.evictions += s.evictions
			first.expirations += s.expirations
			for hash, w := range s.watches {
				for w != nil {
					next := w.next
					heirs.Of(hash).watch(w)
					w = next
				}
			}
		}
		for _, line := range []logs.Line{logs.Line(policy.Probation), logs.Line(policy.Main)} {
			for more := true; more; {
				more, _ = g.Board.Offer(line, 0, logs.Any, func(i int, most int64) bool {
					s := &g.Shards[i]
					id := s.logs.First(line, most)
					s.logs.Claim(id)
					for e := range s.logs.All(id) {
						hash := s.hasher.HashOf(s.space.Memory, e)
						heirs.Of(hash).adopt(s, hash, e, &hand)
					}
					s.logs.Release(id, &hand)
					return true
				})
			}
		}
		first.space.Give(&hand)
	})
}

// Count sums the shards' counts.
func (g *Group) Count() (sum Counts) {
	for i := range g.Shards {
		s := &g.Shards[i]
		s.mu.Lock()
		s.addTo(&sum)
		heirs := s.heirs
		s.mu.Unlock()
		if heirs != nil {
			return heirs.Count()
		}
	}
	return sum
}

// Bytes is about how much room the entries take, with their share of the index. It waits for no lock.
//
//go:norace
func (g *Group) Bytes() (sum int64) {
	for i := range g.Shards {
		sum += g.Shards[i].bytes + int64(g.Shards[i].entries)*index.BytesPerEntry
	}
	return sum
}

// Check validates an idle cache, from each index to its logs and back, and then its space.
func (g *Group) Check() (err error) {
	owned := map[space.ID]space.Owner{}
	for i := range g.Shards {
		s := &g.Shards[i]
		entries, indexErr := s.index.Check(owned)
		err = errors.Join(err, indexErr, s.logs.Check(entries, owned))
		bytes := 0
		for _, e := range entries {
			bytes += e.Size()
		}
		if len(entries) != int(s.entries) || int64(bytes) != s.bytes || len(s.watches) > 0 || !s.seq.Read().Holds() {
			err = errors.Join(err, fmt.Errorf("shard %d miscounts its %d entries of %d bytes, or is still busy", i, len(entries), bytes))
		}
	}
	return errors.Join(err, g.Shards[0].space.Check(owned))
}
