package front

import (
	"errors"
	"runtime"
	"time"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/sys"
)

// pauseAfterRefusal is how long the lists stay off after memory was short. Without lists there are
// no spares, so further refusals are exact and need no stop-the-world: ten a second at the most.
const pauseAfterRefusal = 100 * time.Millisecond

func (f *Front) pause() { f.pausedUntil.Store(int64(sys.Now() + pauseAfterRefusal)) }

func (f *Front) paused() bool {
	until := f.pausedUntil.Load()
	return until != 0 && int64(sys.Now()) < until
}

// isShortage tells a refusal that spares could cure from a request that is simply too large, which
// should not slow the others down. The caller holds mu. Only under its write lock is the answer
// exact, for a batch on its way to or from a list counts as in use.
func (f *Front) isShortage(n int, refusal error) bool {
	if n <= mem.MaxSmall {
		return true
	}
	usage := f.usage()
	if errors.Is(refusal, report.ErrLimit) {
		return int64(n) <= usage.Limit-usage.InUse
	}
	return int64(n) <= usage.Held-usage.InUse
}

// noteRefusal reports whether the lists may hold what a request lacked. If there are none and memory is short,
// it pauses them. The caller holds mu.
func (f *Front) noteRefusal(n int, refusal error) (spares bool) {
	if spares = f.hasLists(); !spares && f.isShortage(n, refusal) {
		f.pause()
	}
	return spares
}

// reclaim empties the lists after a refusal, and reports whether the request is worth another try.
func (f *Front) reclaim(n int, refusal error) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.hasLists() && !f.isShortage(n, refusal) { // a closed Front has none
		return false
	}
	f.flush()
	f.pause()
	return true
}

// Trim empties the lists and gives empty spans to the page cache.
func (f *Front) Trim() {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed.Load() {
		f.flush()
		f.central.Trim()
	}
}

// Close gives every page back, once the calls that are running have left it.
func (f *Front) Close() {
	if f == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.closed.Swap(true) {
		f.timer.Close()
		f.detach()
		f.central.Destroy()
	}
}

// flush returns every listed slot to its central list. The caller has write-locked mu.
func (f *Front) flush() {
	var buffer [maxListLength]core.Slot
	for class, l := range f.detach().lists {
		f.central.Put(class, l.drain(buffer[:]))
	}
}

// detach takes the lists away from the fast paths, and waits until none is still using them.
func (f *Front) detach() table {
	rows := *f.table.Swap(&noLists)
	here := sys.Pin() // whoever was pinned to this processor has finished
	sys.Unpin()
	for processor, row := range rows {
		if processor != here && row != nil {
			stopTheWorld()
			break
		}
	}
	return rows
}

// stopTheWorld returns once every goroutine that was pinned has unpinned: such a goroutine cannot
// be stopped. ReadMemStats is the cheapest stop that the runtime offers.
func stopTheWorld() {
	var discard runtime.MemStats
	runtime.ReadMemStats(&discard)
}
