package fallback

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// The rules are those of csrc/arena.c and csrc/extents.c, which give the reasons.
const (
	blockAlign      = 16
	ownExtent       = 128 << 10
	hugeExtentsFrom = 64 << 20
)

// Arena is an arena's blocks, and the rules for getting new ones.
type Arena struct{ *arena }

// held == the sizes of current and used + spareSize
type arena struct {
	account
	usage     atomic.Int64
	blockSize int
	current   carving
	used      []carving // oldest first
	spare     tree      // by size; kept by Reset, and not used since
	spareSize int
	tails     int // the sum of the used extents' tails
	lastSize  int // of the last extent that was asked for small blocks

	mu sync.Mutex // held by TakeBlock while it carves
}

// A carving is an extent, and how much of it blocks have taken.
type carving struct {
	extent
	carved int
}

// carve returns a block, which the caller must zero.
func (c *carving) carve(offset, size int) extent {
	rest := c.extent
	rest.cut(offset)
	c.carved = offset + size
	c.dirty = max(c.dirty, c.carved)
	return rest.cut(size)
}

// tail is the size of the whole pages after the blocks, or of the whole huge pages if the extent is that long.
func (c *carving) tail() int {
	if c.size < mem.HugePageSize {
		return roundDown(c.size-c.carved, mem.PageSize)
	}
	return roundDown(c.size-c.carved, mem.HugePageSize)
}

// NewArena makes an arena that holds no pages yet.
func NewArena(blockSize int, limit int64) (Arena, error) {
	if blockSize > mem.MaxSize {
		return Arena{}, mem.ErrTooLarge
	}
	return Arena{&arena{account: account{limit: limit}, blockSize: blockSize}}, nil
}

// AllocateSlow serves a request that does not fit at cursor, which it may move to a new block.
func (a *arena) AllocateSlow(cursor *mem.Cursor, n, align int) (uintptr, error) {
	if n > a.blockSize/4 {
		return a.TakeBlock(n, align)
	}
	for size := a.blockSize; ; size /= 2 { // at the limit, the last of some very long blocks are shorter
		block, err := a.TakeBlock(size, align)
		if err == nil {
			*cursor = mem.Cursor{Next: block + uintptr(n), End: block + uintptr(size)}
			return block, nil
		}
		if !errors.Is(err, report.ErrLimit) || size/2 < max(n, mem.PageSize) {
			return 0, err
		}
	}
}

// TakeBlock returns a zeroed block. Unlike the other methods, it may be called by many goroutines at once.
func (a *arena) TakeBlock(size, align int) (uintptr, error) {
	a.mu.Lock()
	block, err := a.carveBlock(size, align)
	a.mu.Unlock()
	block.zero(0, block.size)
	return block.start, err
}

func (a *arena) carveBlock(size, align int) (block extent, _ error) {
	if offset := roundUp(a.current.carved, max(align, blockAlign)); offset+size <= a.current.size {
		block = a.current.carve(offset, size)
	} else {
		x, err := a.obtain(size)
		if err != nil {
			return extent{}, err
		}
		c := carving{extent: x}
		if block = c.carve(0, size); c.size-size >= a.current.size-a.current.carved { // carving goes on wherever more is left
			a.current, c = c, a.current
		}
		a.addUsed(c)
	}
	a.inUse.Add(int64(size))
	a.usage.Add(int64(size) + 8)
	return block, nil
}

// obtain finds an extent for a block of size bytes.
func (a *arena) obtain(size int) (x extent, err error) {
	room := a.room() + a.spareSize + a.tails
	if tail := a.current.tail(); size > room+tail {
		return x, report.ErrLimit
	} else if size > room {
		a.giveEnd(&a.current, tail)
		room += tail
	}
	next, longest, k := size, mem.HugePageSize, kind(0)
	if a.limit != 0 && a.limit < hugeExtentsFrom {
		longest /= 2
	} else if size >= ownExtent && a.held.Load() >= 2*mem.HugePageSize {
		k = huge
	}
	if size < ownExtent {
		next = min(max(2*a.lastSize, mem.PageSize), longest)
	}
	want := min(roundUp(max(size, next), mem.PageSize), room)
	if x = a.reuse(size, want); x.size == 0 {
		x, err = a.takeNew(want, k)
	}
	if err == nil && size < ownExtent {
		a.lastSize = next
	}
	return x, err
}

// takeNew gets an extent from the page cache. Spares make way for it, or changing requests would pile them up.
func (a *arena) takeNew(size int, k kind) (extent, error) {
	given := a.giveSpares(size - a.room())
	if size > a.room() {
		a.giveTails()
	}
	x, err := a.take(size, size, k)
	if err == nil {
		a.giveSpares(size - given)
	} else if mapped, held, _ := Totals(); size <= int(mapped-held)+a.spareSize { // together, they may have the pages
		a.giveSpares(a.spareSize)
		return a.take(size, size, k)
	}
	return x, err
}

// reuse takes a spare for an extent of want bytes. Without a limit, any spare with room for the block will do.
func (a *arena) reuse(size, want int) extent {
	x := a.takeSpare(want)
	switch {
	case a.limit == 0 && x.size == 0:
		return a.takeSpare(size)
	case a.limit != 0 && x.size > want:
		head := x.cut(want)
		a.addSpare(x)
		return head
	}
	return x
}

func (a *arena) giveEnd(c *carving, size int) {
	end := c.extent
	c.extent = end.cut(c.size - size)
	a.give(end)
}

// giveTails gives the used extents' tails back. Only those that were added since the last call have any.
func (a *arena) giveTails() {
	for i := len(a.used) - 1; a.tails > 0; i-- {
		a.tails -= a.used[i].tail()
		a.giveEnd(&a.used[i], a.used[i].tail())
	}
}

func (a *arena) addUsed(c carving) {
	if c.tail() >= ownExtent { // only a spare that was too long leaves so much
		a.giveEnd(&c, c.tail())
	}
	if c.size > 0 {
		a.used, a.tails = append(a.used, c), a.tails+c.tail()
	}
}

func (a *arena) addSpare(x extent) {
	if x.size > 0 {
		a.spare.insert(sizeKey(x), x)
		a.spareSize += x.size
	}
}

// takeSpare takes the shortest spare of size bytes or more, if there is one.
func (a *arena) takeSpare(size int) extent {
	x := a.spare.from(key{rank: size})
	if x.size > 0 {
		a.spare.remove(sizeKey(x))
		a.spareSize -= x.size
	}
	return x
}

// giveSpares gives spares back until size bytes have gone or none is left.
func (a *arena) giveSpares(size int) (given int) {
	for given < size && a.spareSize > 0 {
		x := a.takeSpare(0)
		given += x.size
		a.give(x)
	}
	return given
}

// MemoryUsage is LevelDB's figure.
func (a *arena) MemoryUsage() int64 { return a.usage.Load() }

// Check validates the arena's extents.
func (a *arena) Check() error {
	held, tails := a.current.size+a.spareSize, 0
	for _, c := range a.used {
		held, tails = held+c.size, tails+c.tail()
	}
	return invariant(a.held.Load() == int64(held) && a.tails == tails && (a.limit == 0 || a.peak.Load() <= a.limit),
		"an arena holds its extents, within its limit")
}

// Reset forgets the blocks and keeps the pages.
func (a *arena) Reset() {
	for _, c := range a.used {
		a.addSpare(c.extent)
	}
	a.addSpare(a.current.extent)
	a.current, a.used, a.tails, a.lastSize = carving{}, a.used[:0], 0, 0
	a.inUse.Store(0)
	a.usage.Store(0)
}

// Trim gives back the pages that no block uses.
func (a *arena) Trim() {
	a.giveSpares(a.spareSize)
	a.giveTails()
	a.giveEnd(&a.current, roundDown(a.current.size-a.current.carved, mem.PageSize))
	a.lastSize = 0
}

// Destroy gives the pages back. No method may be called afterwards.
func (a *arena) Destroy() {
	a.giveSpares(a.spareSize)
	for _, c := range a.used {
		a.give(c.extent)
	}
	a.give(a.current.extent)
}
