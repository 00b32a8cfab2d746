package engine

import (
	"cmp"
	"iter"
	"slices"

	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

// Walk yields copies of the live entries whose hashes lie between from and through, and holds no lock
// meanwhile. It goes by ascending hash, the one order that moves, splits and resizes all leave alone: so
// an entry that stays unchanged is yielded once, and any other at most once.
//
// It copies up to ahead bytes before it yields them, and gives a nil Value for one that is longer than a
// quarter of that. With ahead 0 it copies one entry at a time, however long.
func (e *Engine) Walk(from, through uint64, ahead int) iter.Seq[entry.Draft] {
	return func(yield func(entry.Draft) bool) {
		batch, longest := shard.NewBatch(ahead), cmp.Or(ahead/4, entry.MaxValue)
		var hashes []uint64
		more, pageBytes := true, 0
		emit := func(d entry.Draft) bool {
			pageBytes += d.Size()
			more = yield(d)
			return more
		}
		for from := from; ; {
			last, copied := uint64(0), false
			if pageBytes < ahead { // or this page is likely to be too large, like the last
				last, copied = e.Shard(from).CopyPage(batch, from, through, ahead, longest)
			}
			if pageBytes = 0; copied {
				batch.Entries(emit)
			} else {
				hashes, last = e.Shard(from).Hashes(hashes[:0], from, through)
				slices.Sort(hashes)
				hashes = slices.Compact(hashes)
				for i := 0; i < len(hashes) && more; i++ {
					s := e.Shard(hashes[i])
					s.PrefetchEntry(hashes[min(i+entriesAhead, len(hashes)-1)])
					s.Copy(batch, hashes[i], longest)
					batch.Entries(emit)
				}
			}
			if from = last + 1; !more || last == through {
				return
			}
		}
	}
}

// entriesAhead is how many copies it takes to hide a load from memory.
const entriesAhead = 4
