package evict

import (
	"math"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv"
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

func (r rig) relocateAll(use space.Owner) {
	r.store.EachSegment(1, use, func(s *kv.Shard, id space.ID, local *space.LocalList) { s.Relocate(id, local) })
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
		s, j := r.shardOf(0), job{gone: r.notices()}
		s.clean(max(s.Logs.First(0, math.MaxInt64), s.Logs.First(1, math.MaxInt64)), evict, &j)
		s.Space.FreeAll(&j.local)
	}, false},
	"a move":        {func(r rig) { r.relocateAll(space.ForLog) }, false},
	"a page's move": {func(r rig) { r.relocateAll(space.ForIndex) }, false},
	"a split": {func(r rig) {
		s := r.shardOf(0)
		s.LockAndRun(func(local *space.LocalList) {
			s.Fill(local, 2)
			s.Split(0, local)
		})
	}, false},
	"Clear":      {func(r rig) { r.Clear() }, true},
	"new shards": {func(r rig) { r.reshard(2, r.notices()) }, false},
}

func TestEveryChangeFailsTheReadsThatItOverlaps(t *testing.T) {
	for name, test := range changes {
		r, s := loneShard(t)
		g := s.Seq.Read()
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
			r.watch(&watches[i], w.hash, nil, w.Key, Has, r.notices())
		}
		r.unwatch(&watches[1])
		test.change(r)
		noticed := [3]bool{watches[0].changed.Load(), watches[1].changed.Load(), watches[2].changed.Load()}
		assert.Equal(t, [3]bool{test.writes, false, test.writes}, noticed, name)
		stored, need := r.trySet(w, &watches[0], nil, r.notices())
		assert.Equal(t, test.writes, !stored && need == 0, name)
		r.unwatch(&watches[0])
		r.unwatch(&watches[2])
	}
}

func TestAWatchMayEndWhileItsKeyIsWrittenAndTheShardsChange(t *testing.T) {
	r, _ := loneShard(t)
	var w watch
	r.watch(&w, r.store.Hash(keyOf(1)), nil, keyOf(1), Has, r.notices())
	r.Delete(keyOf(1))
	r.reshard(2, r.notices())
	w.changed.Store(false) // as unwatch saw it, before those two took the lock
	r.unwatch(&w)
	assert.False(t, r.shardOf(1).watching)
}

func TestALookupTrustsNothingDuringAWrite(t *testing.T) {
	r, s := loneShard(t)
	key := keyOf(0)
	s.Seq.Begin()
	defer s.Seq.End()
	var e entry.Entry
	find := func(g seqlock.Guard) bool {
		slot, _ := s.Index.Find(g, r.store.Hash(key), key, &e)
		return slot.Found()
	}
	assert.False(t, find(s.Seq.Read()))
	assert.True(t, find(seqlock.Locked))

	// A lookup that meets the write reports no miss, but goes on to the lock. Only there is a read counted now.
	_, found, sure := s.TryGet(new(kv.Sighting), r.store.Hash(key), nil, key, true)
	assert.False(t, found || sure)
	_, _, found = r.Lookup(nil, key, Read)
	assert.True(t, found && e.Reads() == 1)
}

func TestShardsHaveCacheLinesOfTheirOwn(t *testing.T) {
	assert.Zero(t, unsafe.Sizeof(shard{})%128)
}
