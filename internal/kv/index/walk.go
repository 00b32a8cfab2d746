package index

import (
	"math/bits"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/sys"
)

// Range is the first and the last hash of the page that hash belongs to.
func (x *Index) Range(hash uint64) (first, last uint64) {
	others := ^uint64(0)
	if id := x.pageID(hash); id != 0 {
		others >>= x.record(id).depth
	}
	// Shard number and place are the halves of hash * shards. Divide the page's outermost pairs back.
	first, short := bits.Div64(uint64(x.number), x.place(hash)&^others, x.shards)
	last, _ = bits.Div64(uint64(x.number), x.place(hash)|others, x.shards)
	return first + min(short, 1), last
}

// Each calls visit with the entries of hash's page, from its home on, while visit returns true. It asks
// for the given number of cache lines of each a few buckets ahead.
func (x *Index) Each(hash uint64, lines int, visit func(Slot, entry.Entry) bool) {
	if id := x.pageID(hash); id != 0 {
		x.each(x.page(id), homeOf(hash), lines, visit)
	}
}

// Sample is Each from the home of another hash on, for a page that exists.
func (x *Index) Sample(hash, other uint64, visit func(Slot, entry.Entry) bool) {
	x.each(x.page(x.pageID(hash)), homeOf(other), 1, visit)
}

func (x *Index) each(p page, from, lines int, visit func(Slot, entry.Entry) bool) {
	const ahead = 4
	m := x.space.Memory
	for n := -ahead; n < bucketsPerPage; n++ {
		if n+ahead < bucketsPerPage {
			b := p.bucket((from + n + ahead) % bucketsPerPage)
			for used := b.occupied(); used != 0; used = used.rest() {
				sys.Prefetch(m.Address(Slot{b, used.first()}.Target()), lines)
			}
		}
		if n < 0 {
			continue
		}
		b := p.bucket((from + n) % bucketsPerPage)
		for used := b.occupied(); used != 0; used = used.rest() {
			slot := Slot{b, used.first()}
			if !visit(slot, entry.At(m, slot.Target())) {
				return
			}
		}
	}
}

// Candidates calls visit with the entries that may have a hash.
func (x *Index) Candidates(hash uint64, visit func(entry.Entry)) {
	if id := x.pageID(hash); id != 0 {
		for slot := range x.page(id).candidates(hash) {
			visit(entry.At(x.space.Memory, slot.Target()))
		}
	}
}
