package evict

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// slotSample is how many entries evictForSlot looks at. If an eighth of all have expired, it finds one
// 99 times in 100.
const slotSample = 36

// evictForSlot frees a slot in a page that cannot split. Of a few entries under a cursor that goes round, it
// takes one that has expired, or else the least read. If all were read, they age.
func (s *shard) evictForSlot(hash uint64, local *space.LocalList, gone *notices) {
	var sample [slotSample]kv.Found
	n, victim := 0, &sample[0]
	s.cursor += 0x9e3779b9 // the low half of a hash picks the bucket
	s.Index.Sample(hash, s.cursor, func(slot index.Slot, e entry.Entry) bool {
		sample[n] = kv.Found{Entry: e, Slot: slot}
		over := e.Expired()
		if over || e.Reads() < victim.Reads() {
			victim = &sample[n]
		}
		n++
		return !over && n < slotSample
	})
	why := expired
	if !victim.Expired() {
		why = evicted
		for i, least := 0, victim.Reads(); i < n; i++ {
			sample[i].SetReads(sample[i].Reads() - least)
		}
	}
	victim.Hash = s.Hasher.HashOf(s.Space.Memory, &victim.Entry)
	s.Seq.Begin()
	s.expel(victim, why, s.Index.PageFor(hash), logs.Garbage, local, gone)
	s.Seq.End()
}
