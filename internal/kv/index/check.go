package index

import (
	"errors"
	"fmt"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/space"
)

// Check validates the index, adds its segments to owned, and returns its entries.
func (x *Index) Check(owned map[space.ID]space.Owner) (entries []entry.Entry, err error) {
	owner := space.ForIndex + space.Owner(x.number)
	if x.moved != 0 {
		owned[x.moved] = owner
	}
	x.pages(func(run []space.ID) {
		id, p, before := run[0], x.page(run[0]), len(entries)
		x.each(p, 0, 1, func(slot Slot, e entry.Entry) bool {
			hash, distance := x.hashAt(e.At), 0
			for i := homeOf(hash); p.bucket(i) != slot.b; i = nextBucket(i) {
				distance++
			}
			first, last := x.Range(hash)
			if e.Dead() || x.pageID(hash) != id || hash < first || hash > last ||
				x.PageFor(hash).SlotOf(e.At) != slot || slot.b.distance(slot.i) != min(distance, far) {
				err = errors.Join(err, fmt.Errorf("the entry at %#x is dead, or its slot is misplaced", e.At))
			}
			entries = append(entries, e)
			return true
		})
		if count := len(entries) - before; owned[id] != 0 || id != run[len(run)-1] || count != int(x.record(id).count) || count > MostKeys {
			err = errors.Join(err, fmt.Errorf("page %d is used twice, does not fill its run, or miscounts its %d keys", id, count))
		}
		owned[id] = owner
	})
	return entries, err
}
