package main

import (
	"bytes"
	"errors"
	"iter"
	"log/slog"
	"math/rand/v2"
	"sync"

	"github.com/arena/arena"
	"github.com/arena/arena/offheap"
)

// A quarter of the nodes of each level are also on the next, so these levels suit up to 4^12 nodes, or 16 million.
const maxHeight = 12

// A Memtable is a sorted map of byte keys and values, as a lock-free skip list in an arena. Any number of goroutines may
// call its methods at once, except Close. The slices that it returns must not be changed, and are valid until Close.
//
// Nothing is ever removed. As in LevelDB, a key that is put again gets a new node, which goes before the old ones. To
// delete a key, put a tombstone: a value of your own choice.
type Memtable struct {
	arena *arena.Arena
	limit offheap.Size
	head  [maxHeight]arena.AtomicRef[node]
	full  sync.Once
}

type node struct {
	tower arena.SliceRef[arena.AtomicRef[node]]
	entry arena.SliceRef[byte] // the value, and then the key
	keyAt int
}

// A tower has a node's links to the next node, one for each level that it is on.
type tower []arena.AtomicRef[node]

// ErrTooLarge is for an entry that is refused however empty the table is.
var ErrTooLarge = errors.New("memtable: an entry may take half of the limit at most")

// NewMemtable makes a table that holds up to limit bytes of memory, or any amount if that is 0. The caller must Close it.
func NewMemtable(name string, limit offheap.Size) (*Memtable, error) {
	a, err := arena.NewArena(arena.Options{Name: name, Limit: limit, Concurrent: true})
	if err != nil {
		return nil, err
	}
	return &Memtable{arena: a, limit: limit}, nil
}

// Put stores copies of a key and its value. It returns offheap.ErrLimit when the table is too full for them.
//
// Other Puts may be running then, and smaller ones may still succeed. So wait for all writers before you write a full
// table out: for example, let them hold a sync.RWMutex for reading, and lock it to give them a new table.
func (m *Memtable) Put(key, value []byte) error {
	if m.limit != 0 && offheap.Size(len(key)+len(value)) > m.limit/2 {
		return ErrTooLarge
	}
	ref, err := m.newNode(key, value)
	if errors.Is(err, offheap.ErrLimit) {
		m.full.Do(func() { slog.Info("the memtable is full", "stats", m.arena.Stats()) })
	}
	if err != nil {
		return err
	}

	var before [maxHeight]tower
	for level, links := maxHeight-1, tower(m.head[:]); level >= 0; level-- {
		links, _ = m.seek(links, level, key)
		before[level] = links
	}
	// The node goes in from the bottom up, so whoever finds it on one level can go down from it.
	links := ref.Get(m.arena).tower.Get(m.arena)
	for level := range links {
		for linked := false; !linked; { // it fails only if another Put has just linked a node in this very place
			previous, next := m.seek(before[level], level, key)
			links[level].Store(next)
			linked = previous[level].CompareAndSwap(next, ref)
		}
	}
	return nil
}

// newNode makes the entry first, since it is the likeliest to be refused. The key, the node and the tower then lie side
// by side, so a search reads few cache lines.
func (m *Memtable) newNode(key, value []byte) (ref arena.Ref[node], err error) {
	height := 1
	for height < maxHeight && rand.IntN(4) == 0 {
		height++
	}
	n := node{keyAt: len(value)}
	if n.entry, err = arena.NewSliceRef[byte](m.arena, len(value)+len(key)); err != nil {
		return ref, err
	}
	if ref, err = arena.NewRef[node](m.arena); err != nil {
		return ref, err
	}
	if n.tower, err = arena.NewSliceRef[arena.AtomicRef[node]](m.arena, height); err != nil {
		return ref, err
	}
	entry := n.entry.Get(m.arena)
	copy(entry[copy(entry, value):], key)
	*ref.Get(m.arena) = n
	return ref, nil
}

// seek moves along one level, past the keys that are less than key. It returns the last tower that it came to, and
// the node that this led to.
func (m *Memtable) seek(links tower, level int, key []byte) (tower, arena.Ref[node]) {
	for {
		next := links[level].Load()
		n := next.Get(m.arena)
		if n == nil || bytes.Compare(m.key(n), key) >= 0 {
			return links, next
		}
		links = n.tower.Get(m.arena)
	}
}

func (m *Memtable) key(n *node) []byte   { return n.entry.Get(m.arena)[n.keyAt:] }
func (m *Memtable) value(n *node) []byte { return n.entry.Get(m.arena)[:n.keyAt:n.keyAt] }

// Get returns the value that was last put for a key.
func (m *Memtable) Get(key []byte) (value []byte, found bool) {
	var next arena.Ref[node]
	for level, links := maxHeight-1, tower(m.head[:]); level >= 0; level-- {
		links, next = m.seek(links, level, key)
	}
	if n := next.Get(m.arena); n != nil && bytes.Equal(m.key(n), key) {
		return m.value(n), true
	}
	return nil, false
}

// All yields each key in order, with its last value. It may or may not see what is put while it runs.
func (m *Memtable) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		var last *node
		for n := m.head[0].Load().Get(m.arena); n != nil; last, n = n, n.tower.Get(m.arena)[0].Load().Get(m.arena) {
			replaced := last != nil && bytes.Equal(m.key(last), m.key(n))
			if !replaced && !yield(m.key(n), m.value(n)) {
				return
			}
		}
	}
}

// Close releases the table's memory. No other call may be running, or come later. Clone what you keep from Get or All.
func (m *Memtable) Close() error {
	slog.Info("closing the memtable", "stats", m.arena.Stats())
	return m.arena.Close()
}
