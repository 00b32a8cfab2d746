package kv

import (
	"math"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
)

// loneShard makes a store of one shard with the keys 0 to 99, of which 1 has a TTL.
func loneShard(t *testing.T) (rig, *shard) {
	r := open(t, miB)
	r.fill(0, 100, 1000, entry.Never)
	r.fill(1, 2, 1000, entry.ExpiryIn(time.Hour))
	return r, r.shardOf(0)
}

func (r rig) evacuateAll(use space.Owner) {
	r.eachSegment(1, use, func(s *shard, id space.ID, j *job) { s.evacuate(id, j) })
}

// changes are all that can happen to key 1, or around it, and whether they change what it holds.
var changes = map[string]struct {
	change func(r rig)
	writes bool
}{
	"a new key":          {func(r rig) { r.fill(100, 101, 10, entry.Never) }, false},
	"a rewrite in place": {func(r rig) { r.fill(1, 2, 1000, entry.ExpiryIn(time.Hour)) }, true},
	"a longer value":     {func(r rig) { r.fill(1, 2, 2000, entry.Never) }, true},
	"Delete":             {func(r rig) { r.Delete(keyOf(1)) }, true},
	"Touch":              {func(r rig) { r.Touch(keyOf(1), 0) }, true},
	"eviction": {func(r rig) {
		r.shardOf(0).lockAndRun(func(s *shard, j *job) {
			s.clean(max(s.logs.First(0, math.MaxInt64), s.logs.First(1, math.MaxInt64)), evict, j)
		})
	}, false},
	"a move":        {func(r rig) { r.evacuateAll(space.ForLog) }, false},
	"a page's move": {func(r rig) { r.evacuateAll(space.ForIndex) }, false},
	"a split": {func(r rig) {
		r.shardOf(0).lockAndRun(func(s *shard, j *job) {
			s.fill(&j.local, 2)
			s.makeSlot(0, 2, &j.local)
		})
	}, false},
	"Clear":      {func(r rig) { r.Clear() }, true},
	"new shards": {func(r rig) { r.reshard(2) }, false},
}

func TestEveryChangeFailsTheReadsThatItOverlaps(t *testing.T) {
	for name, test := range changes {
		r, s := loneShard(t)
		g := s.seq.Read()
		require.True(t, g.Holds())
		test.change(r)
		assert.False(t, g.Holds(), name)
	}
}

func TestAWatchNoticesWritesToItsKeyAndNothingElse(t *testing.T) {
	for name, test := range changes {
		r, _ := loneShard(t)
		w := r.writeOf(1, make([]byte, 10), entry.Never)
		var watches [3]watch
		for i := range watches {
			r.watch(&watches[i], w.hash, nil, w.Key, Has)
		}
		r.unwatch(&watches[1])
		test.change(r)
		noticed := [3]bool{watches[0].changed.Load(), watches[1].changed.Load(), watches[2].changed.Load()}
		assert.Equal(t, [3]bool{test.writes, false, test.writes}, noticed, name)
		assert.Equal(t, test.writes, r.shardOf(1).trySet(w, &watches[0], nil) == declined, name)
		r.unwatch(&watches[0])
		r.unwatch(&watches[2])
	}
}

func TestAWatchMayEndWhileItsKeyIsWrittenAndTheShardsChange(t *testing.T) {
	r, _ := loneShard(t)
	var w watch
	r.watch(&w, r.Hash(keyOf(1)), nil, keyOf(1), Has)
	r.Delete(keyOf(1))
	r.reshard(2)
	w.changed.Store(false) // as unwatch saw it, before those two took the lock
	r.unwatch(&w)
	assert.False(t, r.shardOf(1).watching)
}

func TestALookupTrustsNothingDuringAWrite(t *testing.T) {
	r, s := loneShard(t)
	key := keyOf(0)
	s.seq.Begin()
	defer s.seq.End()
	var e entry.Entry
	find := func(g seqlock.Guard) bool {
		slot, _ := s.index.Find(g, r.Hash(key), key, &e)
		return slot.Found()
	}
	assert.False(t, find(s.seq.Read()))
	assert.True(t, find(seqlock.Locked))

	// A lookup that meets the write reports no miss, but goes on to the lock. Only there is a read counted now.
	_, _, found, sure := s.tryLookup(r.Hash(key), nil, key, Read)
	assert.False(t, found || sure)
	_, _, found = r.Lookup(nil, key, Read)
	assert.True(t, found && e.Reads() == 1)
}

func TestShardsHaveCacheLinesOfTheirOwn(t *testing.T) {
	assert.Zero(t, unsafe.Sizeof(shard{})%128)
}
