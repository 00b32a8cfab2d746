package main

import (
	"bytes"
	"hash/maphash"

	"github.com/arena/arena"
)

// A node holds handles where a Go struct would hold pointers, so it may live in an arena.
type node struct {
	next  arena.Ref[node]
	line  arena.SliceRef[byte]
	hash  uint64
	count int
}

// table counts lines in a chained hash table. All of it, the buckets too, is in one arena.
type table struct {
	arena   *arena.Arena
	seed    maphash.Seed
	buckets []arena.Ref[node] // a power of two of them
	len     int
}

func newTable(a *arena.Arena) (*table, error) {
	buckets, err := arena.MakeSlice[arena.Ref[node]](a, 1024, 1024)
	return &table{arena: a, seed: maphash.MakeSeed(), buckets: buckets}, err
}

func (t *table) bucket(hash uint64) *arena.Ref[node] {
	return &t.buckets[hash&uint64(len(t.buckets)-1)]
}

func (t *table) find(hash uint64, line []byte) *node {
	for n := t.bucket(hash).Get(t.arena); n != nil; n = n.next.Get(t.arena) {
		if n.hash == hash && bytes.Equal(n.line.Get(t.arena), line) {
			return n
		}
	}
	return nil
}

func (t *table) add(line []byte) error {
	hash := maphash.Bytes(t.seed, line)
	if n := t.find(hash, line); n != nil {
		n.count++
		return nil
	}
	ref, err := arena.NewRef[node](t.arena)
	if err != nil {
		return err
	}
	text, err := arena.NewSliceRef[byte](t.arena, len(line))
	if err != nil {
		return err
	}
	copy(text.Get(t.arena), line)
	*ref.Get(t.arena) = node{next: *t.bucket(hash), line: text, hash: hash, count: 1}
	*t.bucket(hash) = ref
	if t.len++; t.len > len(t.buckets) {
		return t.grow()
	}
	return nil
}

// grow relinks the nodes into more buckets. The old ones stay in the arena until it is closed.
func (t *table) grow() error {
	old := t.buckets
	grown, err := arena.MakeSlice[arena.Ref[node]](t.arena, 4*len(old), 4*len(old))
	if err != nil {
		return err
	}
	t.buckets = grown
	for _, ref := range old {
		for !ref.IsNil() {
			n := ref.Get(t.arena)
			head := t.bucket(n.hash)
			*head, n.next, ref = ref, *head, n.next
		}
	}
	return nil
}
