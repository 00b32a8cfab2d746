package cache

import (
	"sync"

	"github.com/arena/arena/offheap/cache/internal/snapshot"
)

// A triage is for a cache too small even for the entries that were read. The policy tells only read from
// unread, so it would keep the last in the file rather than the most read. Entries are in no order, so
// those so far show what the rest will take.
type triage struct {
	room, about float64 // the cache's bytes, and the header's guess at the number of entries

	mu    sync.Mutex
	seen  int // entries, skipped ones too
	total int // of bytes
	bytes byReads
}

// byReads is the room that entries take, for each count of reads.
type byReads [snapshot.MaxReads + 1]int

// leastOverhead is what an entry takes beside its key and value: a header, and its share of the index.
const leastOverhead = 12

func (b *byReads) add(e *snapshot.Entry) { b[e.Reads] += len(e.Key) + len(e.Value) + leastOverhead }

func (t *triage) note(entries int, bytes *byReads) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.seen += entries
	for reads, n := range bytes {
		t.bytes[reads] += n
		t.total += n
	}
}

// cuts says that entries with fewer reads than skip are not worth storing, and that those with fewer than
// keep should be stored as unread, to be evicted first. The guess may be wrong, so none is skipped until
// the cache has been filled.
func (t *triage) cuts() (skip, keep uint8) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if float64(t.seen) < min(1000, t.about/16) { // too few to go by
		return 0, 0
	}
	sum := 0.0
	for reads := uint8(snapshot.MaxReads); reads > 0; reads-- {
		better := sum
		if sum += float64(t.bytes[reads]); sum*t.about <= t.room*float64(t.seen) {
			continue
		}
		if t.total > int(t.room) {
			skip = reads
		}
		if better > 0 {
			keep = reads + 1
		}
		break
	}
	return skip, keep
}
