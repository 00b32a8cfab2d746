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
// It copies up to ahead bytes before it yields them, and gives a nil Value for one that is longer. With
// ahead 0 it copies one entry at a time, however long.
func (e *Engine) Walk(from, through uint64, ahead int) iter.Seq[entry.Draft] {
	return func(yield func(entry.Draft) bool) {
		batch := shard.NewBatch(ahead)
		var hashes []uint64
		more := true
		emit := func(d entry.Draft) bool { more = yield(d); return more }
		for from := from; ; {
			last, copied := e.Shard(from).CopyPage(batch, from, through, ahead)
			if copied {
				batch.Entries(emit)
			} else {
				hashes, last = e.Shard(from).Hashes(hashes[:0], from, through)
				slices.Sort(hashes)
				for _, hash := range slices.Compact(hashes) {
					e.Shard(hash).Copy(batch, hash, cmp.Or(ahead, entry.MaxValue))
					if batch.Entries(emit); !more {
						return
					}
				}
			}
			if from = last + 1; !more || last == through {
				return
			}
		}
	}
}
