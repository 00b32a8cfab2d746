package front

import (
	"runtime"
	"sync/atomic"

	"github.com/arena/arena/internal/core"
)

// A table has the list of a processor and class at processor*classes + class, or nil.
type table []atomic.Pointer[list]

var noLists table

// listAt returns a processor's list, or nil.
func (f *Front) listAt(processor, class int) *list {
	lists := *f.table.Load()
	if i := processor*f.classes + class; uint(i) < uint(len(lists)) {
		return lists[i].Load()
	}
	return nil
}

// pinList pins the goroutine and returns its processor's list, making it if need be. The list is nil
// if the class is not to be cached now. The caller holds the gate, and unpins.
func (f *Front) pinList(class int) (int, *list) {
	for {
		processor := procPin()
		if l := f.listAt(processor, class); l != nil {
			return processor, l
		}
		procUnpin()
		// AddressSanitizer is told of each free by C, so there every object goes all the way back.
		if core.ASan || f.central.ObjectSize(class) > core.MaxSmall || f.paused() {
			return procPin(), nil
		}
		f.addList(processor, class)
	}
}

func (f *Front) addList(processor, class int) {
	f.growing.Lock()
	defer f.growing.Unlock()
	lists := *f.table.Load()
	i := processor*f.classes + class
	if i >= len(lists) {
		grown := make(table, max(processor+1, runtime.GOMAXPROCS(0))*f.classes)
		for j := range lists {
			grown[j].Store(lists[j].Load())
		}
		lists = grown
		f.table.Store(&grown)
	}
	if lists[i].Load() == nil {
		lists[i].Store(newList(f.central.ObjectSize(class)))
	}
}

// Usage reads the counters. It is exact while nothing is running. It may not be called after Close.
func (f *Front) Usage() core.Usage {
	f.gate.RLock()
	defer f.gate.RUnlock()
	return f.usage()
}

func (f *Front) usage() core.Usage {
	usage := f.central.Usage()
	lists := *f.table.Load()
	for i := range lists {
		if l := lists[i].Load(); l != nil {
			usage.InUse -= atomic.LoadInt64(&l.n) * int64(l.objectSize)
		}
	}
	usage.InUse = max(usage.InUse, 0)
	return usage
}
