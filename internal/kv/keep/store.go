package keep

import (
	"sync/atomic"
	"unsafe"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/index"
	"github.com/arena/arena/internal/kv/logs"
	"github.com/arena/arena/internal/kv/space"
)

// A store is a Map's entries, with their memory.
type store struct {
	kv.Store
	users     atomic.Int32    // the Map, and each walk
	overspent [manyShards]int // see compactAfter; each is under its shard's lock

	// These change only in stopWrites.
	serves   *Map // the only one whose writes get in, or nil
	maxBytes int64
	pageKeys int // an index page splits beyond so many

	refused   atomic.Int64 // see knownFull
	upkeepDue atomic.Bool  // segments were taken or freed since upkeep last looked
}

// A map starts with 64 KiB. Without a free segment it could never compact again, so it holds its margin ahead of need.
var growth = space.Growth{First: 4, HoldMargin: true}

func newStore(m *Map) (*store, error) {
	st := &store{pageKeys: index.SplitAt}
	if err := st.Init(growth, newShards(1)); err != nil {
		return nil, err
	}
	st.Space.Extend(0)
	st.users.Store(1)
	st.serve(m)
	return st, nil
}

// A paddedShard is a whole number of pairs of cache lines, so that no two shards share one.
type paddedShard struct {
	kv.Shard
	_ [5*128 - unsafe.Sizeof(kv.Shard{})]byte
}

func newShards(n int) *kv.Shards {
	set, shards := &kv.Shards{Global: new(logs.Global)}, make([]paddedShard, n)
	set.Global.Init(n, grading)
	for i := range shards {
		set.List = append(set.List, &shards[i].Shard)
	}
	return set
}

// serve lets a Map's writes in, and gives the store its limit.
func (st *store) serve(m *Map) {
	st.serves, st.maxBytes = m, m.maxBytes()
	st.setLimit(kv.SegmentsIn(st.maxBytes))
}

func (st *store) setLimit(segments int) { st.Space.SetLimit(segments, marginFor(st.maxBytes)) }

// marginFor goes by the most shards that a limit allows, so that a store with fewer cannot be filled further.
func marginFor(maxBytes int64) int { return kv.Margin(mostShards(maxBytes)) }

// stopWrites runs f under the locks of all shards. The caller holds ResizeMu.
func (st *store) stopWrites(f func()) {
	defer st.Shards().LockAll()()
	f()
	st.forgetRefusal()
}

// free ends a local list.
func (st *store) free(local *space.LocalList) {
	if local.Used {
		st.Space.FreeAll(local)
		st.upkeepDue.Store(true)
	}
}

func (st *store) close() {
	st.WhileOpen(func() {
		st.stopWrites(func() {
			st.serves = nil
			st.Clear(true)
		})
	})
}
