package keep

import (
	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A segment is due once a 128th of it is garbage, so a full map has room again when it has lost about that share.
var grading = logs.Grading{Least: 128, Steps: 32}

const (
	// A shard is compacted while its sealed segments have a sixth more room than its entries take. Under random
	// rewrites, that copies two or three bytes for each one that is written.
	garbageShare = 6

	// At a sixth, the best segment frees at least a byte for every 12 that it copies. So to copy this many for
	// each one that dies is enough to keep up.
	copiesPerDeadByte = 16
)

// compactAfter follows the death of so many bytes, and keeps a shard's garbage in proportion to its entries. It may copy in
// proportion to those bytes, and the last segment may take it beyond that. Later calls then copy as much less, so small
// writes do not move a large neighbour again and again.
func (st *store) compactAfter(s *kv.Shard, dead int) {
	st.forgetRefusal()
	overspent := st.overspent[s.Number] - dead*copiesPerDeadByte
	for copied := 1; copied > 0 && overspent < 0 && s.Logs.SealedBytes() > s.Bytes+s.Bytes/garbageShare; overspent += copied {
		copied = st.compactNext(s, false)
	}
	if overspent = max(overspent, 0); overspent != st.overspent[s.Number] { // other shards share its cache line
		st.overspent[s.Number] = overspent
	}
}

// compactNext compacts a segment, and returns the bytes that it copied. That is 0 if none is due, or there is no room
// to copy to.
func (st *store) compactNext(s *kv.Shard, oldestFirst bool) (copied int) {
	id := s.Logs.First(logs.Due, logs.AnyRank) // no entry expires, so it is the one with the most garbage
	if id == 0 {
		return 0
	}
	if oldestFirst {
		id = s.Logs.OldestWithGarbage()
	}
	var local space.LocalList
	defer st.free(&local)
	return compact(s, id, &local)
}

// compact moves all entries out of a segment, and returns their bytes.
//
// An entry that lies in two segments leaves garbage in the other, so a compaction may use more room than it frees.
// A map that was left with no free segment could never compact again. So it starts only what it can finish, which
// always gives a segment back.
func compact(s *kv.Shard, id space.ID, local *space.LocalList) (copied int) {
	if s.Space.Borrow(local, s.Logs.SegmentsToCompact(id)) != nil {
		return 0
	}
	copied = s.Logs.MoveCost(id)
	s.Logs.Claim(id)
	s.Clean(id, kv.AllEntries, func(f kv.Found) {
		s.Locate(&f)
		s.Move(&f, logs.Main, logs.Garbage, local)
	})
	s.Logs.Unclaim(id, local)
	return copied
}
