package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// Our side is examples/memtable itself: memtable_example.go is a link to its file.

type sortedTable interface {
	Put(key, value []byte) error
	Get(key []byte) ([]byte, bool)
}

func memtableExperiments() (all []experiment) {
	for _, goroutines := range []int{1, 4} {
		all = append(all,
			memtableExperiment(fmt.Sprint("memtable/1M/", goroutines), 1e6, 32, goroutines, 0),
			memtableExperiment(fmt.Sprint("memtable/garbage/", goroutines), 1e6, 32, goroutines, 1000))
	}
	return append(all,
		memtableExperiment("memtable/10k", 1e4, 32, 1, 0),
		memtableExperiment("memtable/100k", 1e5, 32, 1, 0),
		memtableExperiment("memtable/long", 2e5, 1000, 1, 0))
}

// memtableExperiment puts keys of 16 B in random order, and then gets each in another order.
func memtableExperiment(name string, keys, valueSize, goroutines, garbage int) experiment {
	each := func(operation func(key, value []byte), number func(i int) int) float64 {
		start := time.Now()
		parallel(goroutines, func(id int) {
			own := new(struct {
				key     [16]byte
				request []byte
				_       [128]byte
			})
			value := make([]byte, valueSize, valueSize+128)
			for i := id; i < keys; i += goroutines {
				binary.BigEndian.PutUint64(own.key[:], mix(uint64(number(i))))
				copy(value, own.key[:])
				if operation(own.key[:], value); garbage > 0 {
					own.request = make([]byte, garbage)
				}
			}
		})
		return float64(time.Since(start)) / float64(keys)
	}
	measure := func(t sortedTable) figures {
		debug.FreeOSMemory()
		useMemory()
		before := memoryNow().Resident
		put := each(func(key, value []byte) { check(t.Put(key, value)) }, func(i int) int { return i })
		get := each(func(key, value []byte) {
			if got, _ := t.Get(key); !bytes.Equal(got, value) {
				panic(fmt.Sprintf("key %x is wrong", key))
			}
		}, func(i int) int { return i * 7919 % keys })
		return figures{{"Put, ns", put}, {"Get, ns", get}, {"resident, MiB", float64(memoryNow().Resident-before) / miB}}
	}
	title := fmt.Sprintf("%d keys with values of %d B, on %d goroutines, with %d B of garbage for each call", keys, valueSize, goroutines, garbage)
	return experiment{name: name, title: title, rounds: 5, sides: []side{
		{name: "arena", measure: func() figures {
			m := must(NewMemtable("bench", 0))
			defer m.arena.Close() // the memtable's own Close logs a line
			return measure(m)
		}},
		{name: "Go pointers", measure: func() figures { return measure(new(goMemtable)) }},
	}}
}

// A goMemtable is the example's list, line for line, on the Go heap.
type goMemtable struct {
	head [maxHeight]atomic.Pointer[goNode]
}

type goNode struct {
	tower goTower
	entry []byte
	keyAt int
}

type goTower []atomic.Pointer[goNode]

func (m *goMemtable) Put(key, value []byte) error {
	height := 1
	for height < maxHeight && rand.IntN(4) == 0 {
		height++
	}
	n := &goNode{make(goTower, height), make([]byte, len(value)+len(key)), len(value)}
	copy(n.entry[copy(n.entry, value):], key)

	var before [maxHeight]goTower
	for level, links := maxHeight-1, goTower(m.head[:]); level >= 0; level-- {
		links, _ = links.seek(level, key)
		before[level] = links
	}
	for level := range n.tower {
		for linked := false; !linked; {
			previous, next := before[level].seek(level, key)
			n.tower[level].Store(next)
			linked = previous[level].CompareAndSwap(next, n)
		}
	}
	return nil
}

func (links goTower) seek(level int, key []byte) (goTower, *goNode) {
	for {
		n := links[level].Load()
		if n == nil || bytes.Compare(n.entry[n.keyAt:], key) >= 0 {
			return links, n
		}
		links = n.tower
	}
}

func (m *goMemtable) Get(key []byte) ([]byte, bool) {
	var n *goNode
	for level, links := maxHeight-1, goTower(m.head[:]); level >= 0; level-- {
		links, n = links.seek(level, key)
	}
	if n != nil && bytes.Equal(n.entry[n.keyAt:], key) {
		return n.entry[:n.keyAt], true
	}
	return nil, false
}
