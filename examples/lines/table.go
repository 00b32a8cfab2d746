package main

import (
	"bytes"
	"errors"
	"hash/maphash"
	"math"

	"github.com/arena/arena"
)

// A node holds a handle where a Go struct would hold a string, so it may live in an arena.
type node struct {
	line        arena.SliceRef[byte]
	hash, count uint32
}

// table counts lines in an open-addressed hash table. Nodes and text only ever grow, so they share one
// arena. The slots are outgrown again and again, so each generation has its own, and is closed.
type table struct {
	nodes *arena.Arena
	slots slots
	seed  maphash.Seed
	len   int
}

// slots are a power of two in number. A tag is a byte of a node's hash, and 0 in an empty slot: it spares
// a probe the cache miss of looking at the node.
type slots struct {
	arena *arena.Arena
	tags  []uint8
	refs  []arena.Ref[node]
}

func newSlots(n int) (s slots, err error) {
	if s.arena, err = arena.NewArena(arena.Options{Name: "slots"}); err != nil {
		return s, err
	}
	if s.tags, err = arena.MakeSlice[uint8](s.arena, n, n); err == nil {
		s.refs, err = arena.MakeSlice[arena.Ref[node]](s.arena, n, n)
	}
	if err != nil {
		return s, errors.Join(err, s.arena.Close())
	}
	return s, nil
}

func tagOf(hash uint32) uint8 { return max(uint8(hash>>24), 1) }

func (s slots) wrap(i uint32) uint32 { return i & uint32(len(s.tags)-1) }

func (s slots) insert(hash uint32, ref arena.Ref[node]) {
	i := s.wrap(hash)
	for s.tags[i] != 0 {
		i = s.wrap(i + 1)
	}
	s.tags[i], s.refs[i] = tagOf(hash), ref
}

func newTable() (*table, error) {
	// Long blocks, because a line that does not fit abandons the rest of one.
	nodes, err := arena.NewArena(arena.Options{Name: "lines", BlockSize: 64 << 10})
	if err != nil {
		return nil, err
	}
	s, err := newSlots(1024)
	if err != nil {
		return nil, errors.Join(err, nodes.Close())
	}
	return &table{nodes: nodes, slots: s, seed: maphash.MakeSeed()}, nil
}

func (t *table) Close() error { return errors.Join(t.nodes.Close(), t.slots.arena.Close()) }

func (t *table) find(hash uint32, line []byte) *node {
	for s, i := t.slots, t.slots.wrap(hash); s.tags[i] != 0; i = s.wrap(i + 1) {
		if s.tags[i] == tagOf(hash) {
			if n := s.refs[i].Get(t.nodes); bytes.Equal(n.line.Get(t.nodes), line) {
				return n
			}
		}
	}
	return nil
}

var errTooMany = errors.New("there are more lines than the table can count")

func (t *table) add(line []byte) error {
	hash := uint32(maphash.Bytes(t.seed, line))
	if n := t.find(hash, line); n != nil {
		if n.count == math.MaxUint32 {
			return errTooMany
		}
		n.count++
		return nil
	}
	ref, err := arena.NewRef[node](t.nodes)
	if err != nil {
		return err
	}
	text, err := arena.NewSliceRef[byte](t.nodes, len(line))
	if err != nil {
		return err
	}
	copy(text.Get(t.nodes), line)
	*ref.Get(t.nodes) = node{line: text, hash: hash, count: 1}
	t.slots.insert(hash, ref)
	if t.len++; t.len > len(t.slots.tags)/8*7 {
		return t.grow()
	}
	return nil
}

func (t *table) grow() error {
	old := t.slots
	if len(old.tags) > math.MaxUint32 {
		return errTooMany
	}
	grown, err := newSlots(2 * len(old.tags))
	if err != nil {
		return err
	}
	for _, ref := range old.refs {
		if !ref.IsNil() {
			grown.insert(ref.Get(t.nodes).hash, ref)
		}
	}
	t.slots = grown
	return old.arena.Close()
}

// all yields each line with its count.
func (t *table) all(yield func(line []byte, count int) bool) {
	for _, ref := range t.slots.refs {
		if n := ref.Get(t.nodes); n != nil && !yield(n.line.Get(t.nodes), int(n.count)) {
			return
		}
	}
}
