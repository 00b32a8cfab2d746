package index

import (
	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/sys"
)

// A lookup waits for memory far longer than it computes. These start its loads early, so that they
// overlap with others. They need no lock, change no result, and may be wrong. AddressSanitizer would
// report their stale reads.

// PrefetchBucket asks for a key's home bucket and the next.
func (x *Index) PrefetchBucket(hash uint64) {
	if !core.ASan {
		sys.Prefetch(x.space.Shared().Start(x.pageID(hash))+uintptr(homeOf(hash))*bucketSize, 2)
	}
}

// PrefetchToWrite also takes them away from the other cores.
func (x *Index) PrefetchToWrite(hash uint64) {
	if !core.ASan {
		sys.PrefetchToWrite(x.space.Shared().Start(x.pageID(hash))+uintptr(homeOf(hash))*bucketSize, 2)
	}
}

// PrefetchToInsert also asks for the page's record, for a write that is yet some way off.
func (x *Index) PrefetchToInsert(hash uint64) {
	if !core.ASan {
		m, id := x.space.Shared(), x.pageID(hash)
		sys.PrefetchToWrite(m.Start(id)+uintptr(homeOf(hash))*bucketSize, 2)
		sys.PrefetchToWrite(uintptr(m.RecordOf(id)), 1)
	}
}

// PrefetchEntry asks for the entry of a key whose bucket has arrived.
func (x *Index) PrefetchEntry(g seqlock.Guard, hash uint64) {
	if core.ASan {
		return
	}
	m := x.space.Shared()
	if p := page(m.Start(x.pageID(hash))); p != 0 && g.Holds() {
		for slot := range p.candidates(hash) {
			sys.Prefetch(m.Address(slot.Target()), entryLines)
			break
		}
	}
}
