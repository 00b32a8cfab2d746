package index

import (
	"github.com/arena/arena/internal/sys"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A lookup waits for memory far longer than it computes. These start its loads early, so that they
// overlap with others. They need no lock, change no result, and may be wrong.

// PrefetchBucket asks for a key's home bucket and the next.
func (x *Index) PrefetchBucket(m space.Memory, hash uint64) {
	sys.Prefetch(m.Start(x.pageID(hash))+uintptr(homeOf(hash))*bucketSize, 2)
}

// PrefetchToWrite also takes them away from the other cores.
func (x *Index) PrefetchToWrite(m space.Memory, hash uint64) {
	sys.PrefetchToWrite(m.Start(x.pageID(hash))+uintptr(homeOf(hash))*bucketSize, 2)
}

// PrefetchEntry asks for the entry of a key whose bucket has arrived.
func (x *Index) PrefetchEntry(m space.Memory, g seqlock.Guard, hash uint64) {
	if p := page(m.Start(x.pageID(hash))); p != 0 && g.Holds() {
		for slot := range p.candidates(hash) {
			sys.Prefetch(m.Address(slot.Target()), entryLines)
			break
		}
	}
}

// PrefetchToInsert asks for a key's home bucket and its page's record.
func (x *Index) PrefetchToInsert(m space.Memory, hash uint64) {
	id := x.pageID(hash)
	sys.PrefetchToWrite(m.Start(id)+uintptr(homeOf(hash))*bucketSize, 1)
	sys.PrefetchToWrite(uintptr(m.RecordOf(id)), 1)
}
