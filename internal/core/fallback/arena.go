package fallback

import (
	"errors"
	"slices"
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

// held == the sizes of current, used and spare
type arena struct {
	account
	usage       atomic.Int64
	blockSize   int
	current     extent // blocks are carved from it
	carved      int
	used, spare []extent // a spare one was kept by Reset, and not used since
	lastSize    int      // of the last extent that was taken for small blocks
}

// NewArena makes an arena that holds no pages yet.
func NewArena(blockSize int, limit int64) (Arena, error) {
	if blockSize > mem.MaxSize {
		return Arena{}, mem.ErrTooLarge
	}
	return Arena{&arena{account: account{limit: limit}, blockSize: blockSize}}, nil
}

// AllocateFallback serves a request that does not fit at cursor, which it may move to a new block.
func (a *arena) AllocateFallback(cursor *mem.Cursor, n, align int) (uintptr, error) {
	if n > a.blockSize/4 {
		return a.newBlock(n, align)
	}
	for size := a.blockSize; ; size /= 2 { // at the limit, the last of some very long blocks are shorter
		block, err := a.newBlock(size, align)
		if err == nil {
			*cursor = mem.Cursor{Next: block + uintptr(n), End: block + uintptr(size)}
			return block, nil
		}
		if !errors.Is(err, report.ErrLimit) || size/2 < max(n, mem.PageSize) {
			return 0, err
		}
	}
}

func (a *arena) newBlock(size, align int) (block uintptr, _ error) {
	if offset := roundUp(a.carved, max(align, blockAlign)); offset+size <= a.current.size {
		block, a.carved = a.current.start+uintptr(offset), offset+size
		a.current.zero(offset, a.carved)
	} else {
		x, err := a.obtain(size)
		if err != nil {
			return 0, err
		}
		block = x.start
		x.zero(0, size)
		carved := size
		if x.size-size >= a.current.size-a.carved { // carving goes on wherever more is left
			a.current, a.carved, x, carved = x, size, a.current, a.carved
		}
		if a.giveTail(&x, tailSize(x, carved)); x.size > 0 {
			a.used = append(a.used, x)
		}
	}
	a.inUse.Add(int64(size))
	a.usage.Add(int64(size) + 8)
	return block, nil
}

// obtain finds an extent of at least size bytes: a spare one, or else a new one.
func (a *arena) obtain(size int) (extent, error) {
	for i, x := range a.spare {
		if x.size >= size && (a.limit == 0 || size < ownExtent || x.size <= size+size/16) {
			a.spare = slices.Delete(a.spare, i, i+1)
			return x, nil
		}
	}
	if size > a.room()+sizeOf(a.spare)+tailSize(a.current, a.carved) {
		return extent{}, report.ErrLimit
	}
	want, longest, k := size, mem.HugePageSize, kind(0)
	if a.limit != 0 && a.limit < hugeExtentsFrom {
		longest /= 2
	} else if size >= ownExtent && a.held.Load() >= 2*mem.HugePageSize {
		k = huge
	}
	if size < ownExtent {
		want = min(max(2*a.lastSize, mem.PageSize), longest)
	}
	given := a.giveSpares(max(size, want) - a.room())
	if size > a.room() {
		a.giveTail(&a.current, tailSize(a.current, a.carved))
	}
	x, err := a.take(size, want, k)
	if err == nil {
		a.giveSpares(size - given) // or ever larger requests between resets would pile them up
		if size < ownExtent {
			a.lastSize = want
		}
	}
	return x, err
}

// tailSize is the whole pages, or huge pages, at the end of an extent of which carved bytes are gone.
func tailSize(x extent, carved int) int {
	if x.kind&huge != 0 {
		return roundDown(x.size-carved, mem.HugePageSize)
	}
	return roundDown(x.size-carved, mem.PageSize)
}

func (a *arena) giveTail(x *extent, size int) {
	tail := *x
	*x = tail.cut(x.size - size)
	a.give(tail)
}

// giveSpares gives spares back, newest first, until size bytes have gone or none is left.
func (a *arena) giveSpares(size int) (given int) {
	for last := len(a.spare) - 1; last >= 0 && given < size; last-- {
		given += a.spare[last].size
		a.give(a.spare[last])
		a.spare = a.spare[:last]
	}
	return given
}

// MemoryUsage is LevelDB's figure.
func (a *arena) MemoryUsage() int64 { return a.usage.Load() }

// Check validates the arena's extents.
func (a *arena) Check() error {
	held := a.current.size + sizeOf(a.used) + sizeOf(a.spare)
	return invariant(a.held.Load() == int64(held) && (a.limit == 0 || a.peak.Load() <= a.limit), "an arena holds its extents, within its limit")
}

// Reset forgets the blocks and keeps the pages, in order, so the same requests find them again.
func (a *arena) Reset() {
	if a.current.size > 0 {
		a.used = append(a.used, a.current)
	}
	a.spare, a.used = append(a.used, a.spare...), a.spare[:0]
	a.current, a.carved = extent{}, 0
	a.inUse.Store(0)
	a.usage.Store(0)
}

// Trim gives back the pages that no block uses.
func (a *arena) Trim() {
	a.giveSpares(2 * mem.MaxSize)
	a.giveTail(&a.current, roundDown(a.current.size-a.carved, mem.PageSize))
	a.lastSize = 0
}

// Destroy gives the pages back. No method may be called afterwards.
func (a *arena) Destroy() {
	a.Reset()
	a.Trim()
}
