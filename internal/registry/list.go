package registry

import (
	"cmp"
	"slices"
	"sync"

	"github.com/arena/arena/internal/sys"
)

// A list has the open allocators that were made on one processor, oldest first.
type list struct {
	mu          sync.Mutex
	first, last *entry
	_           [232]byte // no two lists share a pair of cache lines, however the array is aligned
}

var lists [128]list // more processors share them

func enlist(e *entry) {
	e.list = uint8(sys.Processor() % len(lists))
	l := &lists[e.list]
	l.mu.Lock()
	if e.prev = l.last; e.prev != nil {
		e.prev.next = e
	} else {
		l.first = e
	}
	l.last = e
	l.mu.Unlock()
}

func unlist(e *entry) {
	l := &lists[e.list]
	l.mu.Lock()
	if e.prev != nil {
		e.prev.next = e.next
	} else {
		l.first = e.next
	}
	if e.next != nil {
		e.next.prev = e.prev
	} else {
		l.last = e.prev
	}
	e.prev, e.next = nil, nil
	l.mu.Unlock()
}

// listed returns the entries of every list, oldest first.
func listed() (entries []*entry) {
	for i := range lists {
		l := &lists[i]
		l.mu.Lock()
		for e := l.first; e != nil; e = e.next {
			entries = append(entries, e)
		}
		l.mu.Unlock()
	}
	slices.SortStableFunc(entries, func(a, b *entry) int { return cmp.Compare(a.opened, b.opened) })
	return entries
}
