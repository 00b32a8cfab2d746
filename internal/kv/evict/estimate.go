package evict

import (
	"sync"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/snapshot"
)

// An estimate says what the whole of a snapshot will take. Its entries are in no order, so those that a Load
// has seen show what the rest are like.
type estimate struct {
	room, expected float64 // the store's bytes, and the header's guess at the number of entries

	mu           sync.Mutex
	seen, stored int // entries; skipped ones are seen too
	total        int // of bytes
	bytes        bytesByReads
}

// bytesByReads is the room that entries take, for each count of reads.
type bytesByReads [snapshot.MaxReads + 1]int

// leastOverhead is what an entry takes beside its key and value: a header, and its share of the index.
const leastOverhead = 12

func (b *bytesByReads) add(e *snapshot.Entry) {
	b[e.Reads] += len(e.Key) + len(e.Value) + leastOverhead
}

// add takes note of a block that is done. For the block that completes the sample, it returns how many
// entries the Load is likely to store.
func (e *estimate) add(seen, stored int, bytes *bytesByReads) (toStore float64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for reads, n := range bytes {
		e.bytes[reads] += n
		e.total += n
	}
	complete := kv.CompletesSample(e.seen, seen, e.expected)
	e.seen += seen
	e.stored += stored
	if complete {
		return e.expected * float64(e.stored) / float64(e.seen)
	}
	return 0
}

// cutoffs is for a store that is too small even for the entries that were read. The policy tells only read
// from unread, so it would keep the last in the file rather than the most read.
//
// Entries with fewer reads than skipBelow are not worth storing, and those with fewer than unreadBelow are
// stored as unread, to be evicted first. The guess may be wrong, so none is skipped until the store is full.
func (e *estimate) cutoffs() (skipBelow, unreadBelow uint8) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if float64(e.seen) < min(1000, e.expected/16) { // too few to go by
		return 0, 0
	}
	sum := 0.0
	for reads := uint8(snapshot.MaxReads); reads > 0; reads-- {
		better := sum
		if sum += float64(e.bytes[reads]); sum*e.expected <= e.room*float64(e.seen) {
			continue
		}
		if e.total > int(e.room) {
			skipBelow = reads
		}
		if better > 0 {
			unreadBelow = reads + 1
		}
		break
	}
	return skipBelow, unreadBelow
}
