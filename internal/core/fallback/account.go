package fallback

import (
	"cmp"
	"sync/atomic"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// An account counts what one allocator has. It has one writer at a time, and any number of readers.
//
//	inUse <= held <= peak <= limit, unless limit is 0
type account struct {
	limit             int64
	inUse, held, peak atomic.Int64
}

// Usage reads counters that may be changing, and keeps InUse <= Held <= Peak all the same.
func (a *account) Usage() mem.Usage {
	inUse, held := a.inUse.Load(), a.held.Load()
	return mem.Usage{InUse: min(inUse, held), Held: held, Peak: a.peak.Load(), Limit: a.limit}
}

// room is how much more the account may hold, in whole pages.
func (a *account) room() int {
	return roundDown(int(cmp.Or(a.limit, 2*mem.MaxSize)-a.held.Load()), mem.PageSize)
}

func (a *account) charge(size int) {
	held := a.held.Load() + int64(size)
	a.peak.Store(max(a.peak.Load(), held))
	a.held.Store(held)
}

// take gets want bytes, or fewer if the limit demands it, but at least least. Both are rounded up to pages.
func (a *account) take(least, want int, k kind) (extent, error) {
	size := min(roundUp(max(least, want), mem.PageSize), a.room())
	if size < least {
		return extent{}, report.ErrLimit
	}
	x, err := takePages(size, k)
	a.charge(x.size)
	return x, err
}

func (a *account) give(x extent) {
	if x.size > 0 {
		a.charge(-x.size)
		givePages(x)
	}
}

// In both, unit is a power of two.
func roundDown[N int | uintptr](n, unit N) N { return n &^ (unit - 1) }
func roundUp[N int | uintptr](n, unit N) N   { return roundDown(n+unit-1, unit) }
