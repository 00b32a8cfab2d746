package offheap

import (
	"math"

	"github.com/arena/arena/internal/budget"
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/registry"
)

// Cgo is true when the C core is built in. It is false for the fallback in Go, which builds without
// cgo and builds for Windows get. Go turns cgo off by itself when it finds no C compiler.
const Cgo bool = core.Cgo

// Allocators reports every arena, pool, heap, map and cache that is not yet closed, oldest first. An
// arena, pool or heap that was dropped without Close stays listed, with Leaked set.
func Allocators() []Stats {
	all := registry.All[Size]()
	stats := make([]Stats, len(all))
	for i, s := range all {
		stats[i] = Stats(s)
	}
	return stats
}

// Total is the sum of [Allocators]. Its Held also counts the page cache's spare pages, its Peak is at
// least its Held, and Leaked is set if any allocator's is. Limit adds up only the limits that were set.
func Total() Stats {
	_, held, spare := core.Totals() // one reading, so that pages which change hands count once
	total := Stats{Kind: "total", Held: Size(held + spare)}
	for _, s := range registry.All[Size]() {
		total.InUse += s.InUse
		total.Peak += s.Peak
		total.Limit += min(s.Limit, math.MaxInt64-total.Limit)
		total.Leaked = total.Leaked || s.Leaked
	}
	total.InUse, total.Peak = min(total.InUse, total.Held), max(total.Peak, total.Held)
	return total
}

// Trim returns spare pages to the system: the free spans that heaps keep warm, and the page cache's
// own, of which it keeps at most 12 MiB so that short-lived allocators take no page faults.
func Trim() { core.Trim() }

// SetMemoryLimit sets one budget for the Go runtime's memory and off-heap memory together, and
// returns the previous one. While it is in force, the runtime's limit (see
// [runtime/debug.SetMemoryLimit]) follows total minus what is held off-heap.
//
// Go is always left its live memory and some room to work in, so that it does not collect in a
// loop, and a lower limit that the program or GOMEMLIMIT set is never raised. The budget refuses no
// off-heap allocation; the allocators' own limits do that.
//
// A budget also makes collections of a small Go heap rare. It keeps the next one about 64 MiB above the live
// heap, as far as the limit allows, by moving [runtime/debug.SetGCPercent] between 100 and 1600. It does not if
// GOGC is set in the environment or the program has set another percentage, and it stops if the program does so
// later. GOGC is the sure way, since a percentage that equals the budget's is taken for the budget's. A program that
// changes it for a while, and then puts back what it found, should do so before the budget ends.
//
// On Windows, off-heap memory stays committed once it has been used, so there the budget counts all
// that the allocators have ever mapped, in steps of 64 MiB or more.
//
// A total of 0 ends the budget and restores the earlier limit, and a percentage of 100 unless the program has
// set its own. A negative total changes nothing. Any limit that the program gives the runtime meanwhile counts as its
// own from then on, even one that it had read back from the runtime.
func SetMemoryLimit(total Size) Size { return Size(budget.Set(int64(total))) }
