// Package budget keeps the Go runtime's memory limit at a total minus what is held off-heap.
//
// The goroutine that takes pages lowers the limit itself, before it can touch them. A background
// goroutine does what can wait: it follows Go's live memory for the floor, and collects when the
// limit has dropped below garbage that an idle program would never collect, or when the floor may
// rest on data that has died. It also keeps Go's own collections rare; see pace.go.
package budget

import (
	"math"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

const (
	// step is how far off-heap memory moves before its allocator stops to adjust the limit.
	step = 1 << 20
	// period is how often the background goroutine looks.
	period = 50 * time.Millisecond
	// minRoom is the least that Go gets above its live memory: eight times its own smallest heap.
	minRoom = 32 << 20
)

var (
	setting sync.Mutex // serialises Set
	current *budget
)

// collect is a variable for the test: from outside, it looks like the runtime's own, slower release.
var collect = debug.FreeOSMemory

type budget struct {
	offHeap atomic.Int64 // as of the last adjustment

	mu      sync.Mutex
	total   int64 // 0 once ended
	floor   int64
	ceiling int64 // the program's own limit
	applied int64 // the limit that the runtime should have now, unless the program changed it

	// The background goroutine makes these, so that they belong to no synctest bubble.
	limitDropped, stopped chan struct{}
}

// Set starts, changes or with 0 ends the budget, and returns the previous total.
func Set(total int64) (previous int64) {
	setting.Lock()
	defer setting.Unlock()
	if current != nil {
		previous = current.total
	}
	if total < 0 {
		return previous
	}
	if current == nil {
		if total > 0 {
			current = start(total)
		}
		return previous
	}
	current.adjust(func() { current.total = total })
	if total == 0 {
		mem.OnChange.Store(nil)
		current.stop()
		current = nil
	}
	return previous
}

func start(total int64) *budget {
	own := debug.SetMemoryLimit(-1)
	b := &budget{total: total, floor: readGoMemory().floor(), ceiling: own, applied: own}
	watch := b.watch
	mem.OnChange.Store(&watch)
	b.adjust(func() {})
	sys.After(0, b.run) // a go statement would join the caller's synctest bubble
	return b
}

// stop ends the background goroutine of a budget that has ended. One that is yet to run ends itself.
func (b *budget) stop() {
	b.mu.Lock()
	limitDropped, stopped := b.limitDropped, b.stopped
	b.mu.Unlock()
	if stopped != nil {
		close(limitDropped)
		<-stopped
	}
}

// offHeap is what the runtime does not count. It is negative if the runtime counts regions of a -race
// build that are not in use.
func offHeap() int64 {
	mapped, held, warm := core.Totals()
	if runtime.GOOS == "windows" { // released pages stay committed, and a job's limit counts them
		return mapped - mem.OnGoHeap()
	}
	return held + warm - mem.OnGoHeap()
}

// share is what a total leaves to the runtime.
func share(total, offHeap int64) int64 { return total - max(offHeap, total-math.MaxInt64) }

// watch runs on the allocators' slow paths.
func (b *budget) watch() {
	if moved := offHeap() - b.offHeap.Load(); moved >= step || moved <= -step {
		b.adjust(func() {})
	}
}

// adjust makes a change under the lock, and gives the runtime the limit that follows from it.
func (b *budget) adjust(change func()) (limit int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.total == 0 {
		return b.applied
	}
	change()
	if own := debug.SetMemoryLimit(-1); own != b.applied {
		b.ceiling, b.applied = own, own
	}
	// watch must not see growth as accounted for until the limit is lower, or its caller would not wait for that.
	now := offHeap()
	b.offHeap.Store(min(now, b.offHeap.Load()))
	defer b.offHeap.Store(now)
	limit = b.ceiling
	if b.total != 0 {
		limit = min(limit, max(share(b.total, now), b.floor))
	}
	if limit < b.applied {
		select {
		case b.limitDropped <- struct{}{}:
		default:
		}
	}
	if limit != b.applied {
		// The program may have set a limit since it was read above.
		if own := debug.SetMemoryLimit(limit); own != b.applied {
			b.ceiling, limit = own, min(limit, own)
			debug.SetMemoryLimit(limit)
		}
		b.applied = limit
	}
	return limit
}

func (b *budget) run() {
	var drops chan struct{}
	b.adjust(func() {
		drops = make(chan struct{}, 1)
		b.limitDropped, b.stopped = drops, make(chan struct{})
	})
	if drops == nil {
		return
	}
	defer close(b.stopped)
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	pacer, collected := newPacer(), nextCollection()
	defer func() { pacer.set(readGoMemory().percent, defaultPercent) }()
	var recount recount
	for dropped := true; ; { // the limit may have dropped before there was a channel to say so
		var total int64
		memory := readGoMemory()
		limit := b.adjust(func() { b.floor, total = memory.floor(), b.total })
		if total == 0 {
			return
		}
		pacer.set(memory.percent, percentFor(memory.marked+memory.roots))
		if min(limit, memory.resident) > share(total, b.offHeap.Load()) { // over the budget, and Go cannot give way
			core.TrimReserves()
			limit = b.adjust(func() {})
		}
		share := share(total, b.offHeap.Load())
		if recount.due(time.Now(), memory.cycles, limit > share && memory.worthRecounting(share, total)) {
			began := time.Now()
			collect()
			recount.done(began, time.Now(), readGoMemory().cycles)
		} else if dropped && limit >= memory.floor() && memory.resident-limit > limit/32 {
			collect()
		}
		select {
		case <-ticker.C:
			dropped = false
		case <-collected:
			dropped, collected = false, nextCollection()
		case <-drops:
			dropped = true
		}
	}
}

type goMemory struct {
	resident int64 // what the runtime counts against its limit
	live     int64 // the part of that which the last collection could not free
	marked   int64 // the part of that which is objects, and so may have died since
	roots    int64 // the stacks and globals that the last collection scanned
	cycles   int64 // collections so far
	percent  int   // the collector's, as in GOGC
}

func (m goMemory) floor() int64 { return m.live + max(m.live/8, minRoom) }

// worthRecounting reports whether the death of Go's data would cure a real excess over its share.
func (m goMemory) worthRecounting(share, total int64) bool {
	return min(m.resident-share, m.marked) > max(total/64, minRoom/8)
}

func readGoMemory() goMemory {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/gc/heap/live:bytes"},
		{Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/gc/scan/stack:bytes"},
		{Name: "/gc/scan/globals:bytes"},
		{Name: "/gc/gogc:percent"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	total, released, free, objects, marked := value(0), value(1), value(2), value(3), value(4)
	return goMemory{
		resident: total - released, live: total - released - free - objects + marked, marked: marked,
		cycles: value(5), roots: value(6) + value(7), percent: int(value(8)),
	}
}
