package fallback

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// Central is the spans of a heap or a pool, under one lock.
type Central struct{ *central }

// held == the sizes of spans and of block
// a span is in its class's list if and only if it has an available slot
type central struct {
	mu sync.Mutex
	account
	lists []classList
	spans map[*span]bool
	roomy map[*span]bool // those of large objects that have growth room after them

	// A pool keeps its empty spans, and cuts new ones off a block.
	block     extent
	blockSize int
	counted   bool // the user chose that size
}

type classList struct {
	objectSize, spanSize int
	first, last          *span // of those with an available slot, in the order in which they came to have one
}

// ClassSize is the size of a class's objects, as in csrc/sizeclass.h.
func ClassSize(class int) int {
	from := 0
	for _, band := range [...]struct{ upTo, step int }{{128, 8}, {1 << 10, 16}, {8 << 10, 128}, {64 << 10, 1 << 10}} {
		classes := (band.upTo - from) / band.step
		if class < classes {
			return from + (class+1)*band.step
		}
		from, class = band.upTo, class-classes
	}
	return from + (class+1)*mem.PageSize
}

func newCentral(limit int64, classes int, objectSize func(class int) int) Central {
	c := &central{account: account{limit: limit}, lists: make([]classList, classes), spans: map[*span]bool{}, roomy: map[*span]bool{}}
	for class := range c.lists { // csrc/central.c gives the reasons for these lengths
		object := objectSize(class)
		size, tailShare := min(16*object, 64<<10), 32
		if limit != 0 && int(limit/256) < size {
			size, tailShare = int(limit/256), 16
		}
		for size = roundUp(max(size, object), mem.PageSize); size%object > size/tailShare; {
			size += mem.PageSize
		}
		c.lists[class] = classList{objectSize: object, spanSize: size}
	}
	return Central{c}
}

// NewHeap makes the lists of every size class.
func NewHeap(limit int64) (Central, error) { return newCentral(limit, mem.Classes, ClassSize), nil }

// NewPool makes the one list, class 0, of a pool.
func NewPool(objectSize, initialCount, growCount int, limit int64) (_ Central, err error) {
	if max(initialCount, growCount, 1) > mem.MaxSize/objectSize {
		return Central{}, mem.ErrTooLarge
	}
	c := newCentral(limit, 1, func(int) int { return objectSize })
	spanSize := c.lists[0].spanSize
	sizeFor := func(count int) int {
		perSpan := spanSize / objectSize
		return roundUp(count/perSpan*spanSize+count%perSpan*objectSize, mem.PageSize)
	}
	if c.blockSize, c.counted = sizeFor(growCount), growCount > 0; !c.counted {
		c.blockSize = max(64<<10/spanSize, 1) * spanSize
	}
	if initialCount > 0 {
		c.block, err = c.take(sizeFor(initialCount), 0, 0)
	}
	return c, err
}

// Classes is the number of lists.
func (c *central) Classes() int { return len(c.lists) }

// ObjectSize is the size of a class's objects.
func (c *central) ObjectSize(class int) int { return c.lists[class].objectSize }

// Fetch fills at least one of slots, and returns how many. They are not zeroed.
func (c *central) Fetch(class, _ int, slots []Slot) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := &c.lists[class]
	if l.first == nil {
		if err := c.grow(l, class); err != nil {
			return 0, err
		}
	}
	n := 0
	for ; n < len(slots) && l.first != nil; n++ {
		s := l.first
		last := len(s.available) - 1
		if slots[n], s.available = s.fetch(int(s.available[last])), s.available[:last]; last == 0 {
			l.remove(s)
		}
	}
	c.inUse.Add(int64(n * l.objectSize))
	return n, nil
}

func (c *central) grow(l *classList, class int) (err error) {
	if c.block.size == 0 {
		want := l.spanSize
		if c.blockSize != 0 {
			want = c.blockSize
		}
		if c.block, err = c.obtain(l.objectSize, want); c.counted && errors.Is(err, report.ErrNoMemory) {
			return mem.RefuseBlock(err, int64(min(want, c.room())))
		} else if err != nil {
			return err
		}
	}
	size := c.block.size
	if size >= l.spanSize+l.objectSize {
		size = l.spanSize
	}
	s := c.newSpan(c.block.cut(size), class, l.objectSize)
	s.available = make([]uint16, len(s.live))
	for i := range s.available {
		s.available[i] = uint16(len(s.live) - 1 - i) // the lowest goes first
	}
	l.add(s)
	return nil
}

// obtain is take, for which growth room makes way.
func (c *central) obtain(least, want int) (extent, error) {
	if want > c.room() {
		c.giveGrowthRoom()
	}
	x, err := c.take(least, want, 0)
	if err != nil && c.giveGrowthRoom() {
		return c.take(least, want, 0)
	}
	return x, err
}

func (c *central) newSpan(x extent, class, objectSize int) *span {
	x.dirty = x.size
	s := &span{extent: x, owner: c, class: class, objectSize: objectSize, live: make([]mem.State, x.size/objectSize)}
	s.fetched = make([]bool, len(s.live))
	s.mapTo(s)
	c.spans[s] = true
	return s
}

// forget undoes newSpan.
func (c *central) forget(s *span) extent {
	s.mapTo(nil)
	delete(c.spans, s)
	delete(c.roomy, s)
	return s.extent
}

func (l *classList) add(s *span) {
	l.link(l.last, s)
	l.link(s, nil)
}

func (l *classList) remove(s *span) {
	l.link(s.prev, s.next)
	s.prev, s.next = nil, nil
}

// link makes two spans neighbours. nil is an end of the list.
func (l *classList) link(prev, next *span) {
	forward, back := &l.first, &l.last
	if prev != nil {
		forward = &prev.next
	}
	if next != nil {
		back = &next.prev
	}
	*forward, *back = next, prev
}

// Put takes back slots of one class. It drops one that is back already, or is live again.
func (c *central) Put(class int, slots []Slot) {
	if len(slots) == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, slot := range slots {
		s, ok := c.takeBack(slot)
		if !ok {
			continue
		}
		c.inUse.Add(-int64(s.objectSize))
		if s.available = append(s.available, uint16(s.indexOf(slot.address))); len(s.available) == 1 {
			c.lists[class].add(s.span)
		}
		if c.blockSize == 0 && s.isEmpty() {
			c.lists[class].remove(s.span)
			c.give(c.forget(s.span))
		}
	}
}

// takeBack finds the span of a slot that is fetched and not live, and marks it as not fetched. Any other slot comes
// from the second of two frees that raced, both of which passed the checks.
func (c *central) takeBack(slot Slot) (_ Span, ok bool) {
	s, ok := c.Find(slot.address)
	if !ok {
		return s, false
	}
	own, _ := s.SlotAt(slot.address)
	i := s.indexOf(own.address)
	if own != slot || !s.fetched[i] || s.State(slot) != mem.Free {
		return s, false
	}
	s.fetched[i] = false
	return s, true
}

// giveAll gives spans back in the order of their addresses, so that they merge and are released in long runs.
func (c *central) giveAll(spans []*span) {
	slices.SortFunc(spans, func(a, b *span) int { return cmp.Compare(a.start, b.start) })
	for _, s := range spans {
		c.give(c.forget(s))
	}
}

// Decay gives a heap's growth room to the page cache. Its empty spans go there at once.
func (c *central) Decay() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.giveGrowthRoom()
}

// Trim gives the page cache a heap's growth room, or a pool's empty spans and the rest of its block.
func (c *central) Trim() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.giveGrowthRoom()
	var empty []*span
	for s := c.lists[0].first; s != nil && c.blockSize != 0; s = s.next {
		if s.isEmpty() {
			empty = append(empty, s)
		}
	}
	for _, s := range empty {
		c.lists[0].remove(s)
	}
	c.giveAll(empty)
	c.give(c.block.cut(c.block.size))
}

// Check validates every list and span, and returns the size of the live objects.
func (c *central) Check() (live int64, _ error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	held, fetched, sound := c.block.size, 0, true
	for s := range c.spans {
		held += s.size
		fetched += (len(s.live) - len(s.available)) * s.objectSize
		for i := range s.live {
			if s.State(s.slot(i)) != mem.Free {
				live += int64(s.objectSize)
			}
		}
		for _, i := range s.available {
			sound = sound && s.State(s.slot(int(i))) == mem.Free && !s.fetched[i] && (s.prev != nil || c.lists[s.class].first == s)
		}
	}
	return live, errors.Join(invariant(sound, "an available slot is listed, and neither fetched nor live"),
		invariant(c.held.Load() == int64(held) && c.inUse.Load() == int64(fetched), "the counters are those of the spans"))
}

// Destroy gives every page back. Only Find may be called afterwards.
func (c *central) Destroy() {
	c.giveAll(slices.AppendSeq(make([]*span, 0, len(c.spans)), maps.Keys(c.spans)))
	c.give(c.block)
	c.lists, c.spans = nil, nil
}
