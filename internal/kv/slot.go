package kv

import (
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// makeSlot makes room in a hash's index page. It grows the index by the n segments that it asked for, or
// evicts if it asked for none.
func (s *shard) makeSlot(hash uint64, n int, local *space.LocalList) {
	s.seq.Begin()
	defer s.seq.End()
	if n > 0 {
		s.index.Grow(hash, local)
	} else {
		s.evictForSlot(hash, local)
	}
}

// slotSample is how many entries evictForSlot looks at. If an eighth of all have expired, it finds one
// 99 times in 100.
const slotSample = 36

// evictForSlot frees a slot in a page that cannot split. Of a few entries under a cursor that goes round, it
// takes one that has expired, or else the least read. If all were read, they age.
func (s *shard) evictForSlot(hash uint64, freed *space.LocalList) {
	var sample [slotSample]found
	n, victim := 0, &sample[0]
	s.cursor += 0x9e3779b9 // the low half of a hash picks the bucket
	s.index.Sample(hash, s.cursor, func(slot index.Slot, e entry.Entry) bool {
		sample[n] = found{Entry: e, slot: slot}
		expired := e.Expired()
		if expired || e.Reads() < victim.Reads() {
			victim = &sample[n]
		}
		n++
		return !expired && n < slotSample
	})
	if victim.Expired() {
		s.expirations++
	} else {
		for i, least := 0, victim.Reads(); i < n; i++ {
			sample[i].SetReads(sample[i].Reads() - least)
		}
		s.evictions++
	}
	victim.hash = s.hasher.HashOf(s.space.Memory, &victim.Entry)
	s.remove(victim, s.index.PageFor(hash), logs.Garbage, freed)
}
