package front

import (
	"slices"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/sys"
)

// A table has a row for each processor: a list for each class, or none before the processor's first
// use. It does not change once it is published; a copy with one more row replaces it.
type table [][]list

var noLists table

func (f *Front) hasLists() bool { return len(*f.table.Load()) > 0 }

// row returns a processor's lists, if it has any.
func (f *Front) row(processor int) []list {
	if rows := *f.table.Load(); uint(processor) < uint(len(rows)) {
		return rows[processor]
	}
	return nil
}

// pinList pins the goroutine and returns its processor's list, making it if need be. The list is nil
// if the class is not to be cached now. The caller holds mu, and unpins.
func (f *Front) pinList(class int) (int, *list) {
	var slots []core.Slot
	for {
		processor := sys.Pin()
		if row := f.row(processor); row != nil {
			l := &row[class]
			if !l.ready() {
				l.setSlots(slots)
			}
			if l.ready() {
				return processor, l
			}
		}
		sys.Unpin()
		// AddressSanitizer is told of each free by C, so there every object goes all the way back.
		size := f.central.ObjectSize(class)
		if core.ASan || size > mem.MaxSmall || f.paused() {
			return sys.Pin(), nil
		}
		f.addRow(processor)
		slots = isolated[core.Slot](listLength(size))
	}
}

func (f *Front) addRow(processor int) {
	f.addRowMu.Lock()
	defer f.addRowMu.Unlock()
	if f.row(processor) == nil {
		rows := *f.table.Load()
		rows = slices.Concat(rows, make(table, max(processor+1-len(rows), 0)))
		rows[processor] = isolated[list](f.central.Classes())
		f.table.Store(&rows)
	}
}

// lists yields every list, with its class.
func (t table) lists(yield func(class int, l *list) bool) {
	for _, row := range t {
		for class := range row {
			if !yield(class, &row[class]) {
				return
			}
		}
	}
}

// Usage reads the counters. It is exact while nothing is running. It may not be called after Close.
func (f *Front) Usage() mem.Usage {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.usage()
}

func (f *Front) usage() mem.Usage {
	usage := f.central.Usage()
	for class, l := range f.table.Load().lists {
		if n := atomic.LoadUint32(&l.n); n > 0 {
			usage.InUse -= int64(n) * int64(f.central.ObjectSize(class))
		}
	}
	usage.InUse = max(usage.InUse, 0)
	return usage
}
