package shard

import (
	"encoding/binary"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/logs"
	"github.com/arena/arena/offheap/cache/internal/seqlock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// A rig is a lone shard with the keys 0 to 99, of which 1 has a TTL.
type rig struct {
	*Shard
	group *Group
}

func open(t *testing.T) rig {
	const segments = 64
	sp, hasher := Must(space.New()), entry.NewHasher()
	t.Cleanup(sp.Destroy)
	sp.Extend(segments)
	sp.SetLimit(segments, logs.MoveSegments)
	g := NewGroup(sp, &hasher, 1, segments*space.SegmentCost)
	r := rig{&g.Shards[0], g}
	for i := range 100 {
		expiry := clock.Never
		if i == 1 {
			expiry = clock.In(time.Hour)
		}
		require.Equal(t, Stored, r.put(i, 1000, expiry, nil))
	}
	return r
}

func (r rig) key(i int) (hash uint64, key []byte) {
	key = binary.LittleEndian.AppendUint64(nil, uint64(i))
	return r.hasher.Hash(key), key
}

func (r rig) put(i, size int, expiry clock.Instant, unless *Watch) Outcome {
	hash, key := r.key(i)
	return r.Set(&Write{Draft: entry.Draft{Key: key, Value: make([]byte, size), Expiry: expiry}, Hash: hash}, unless, nil)
}

func (r rig) evacuate(use space.Owner) {
	for id := range r.space.SegmentsOf(1) {
		if r.owns(id, use) {
			r.Evacuate(id)
		}
	}
}

// changes are all that can happen to key 1, or around it, and whether they change what it holds.
var changes = map[string]struct {
	change func(r rig)
	writes bool
}{
	"a new key":          {func(r rig) { r.put(100, 10, clock.Never, nil) }, false},
	"a rewrite in place": {func(r rig) { r.put(1, 1000, clock.In(time.Hour), nil) }, true},
	"a longer value":     {func(r rig) { r.put(1, 2000, clock.Never, nil) }, true},
	"Delete":             {func(r rig) { hash, key := r.key(1); r.Delete(hash, key, nil) }, true},
	"Touch":              {func(r rig) { hash, key := r.key(1); r.Touch(hash, key, clock.Never) }, true},
	"eviction": {func(r rig) {
		r.tidy(func(job *Job) {
			r.clean(max(r.logs.First(0, math.MaxInt64), r.logs.First(1, math.MaxInt64)), evict, job)
		})
	}, false},
	"a move":        {func(r rig) { r.evacuate(space.ForLog) }, false},
	"a page's move": {func(r rig) { r.evacuate(space.ForIndex) }, false},
	"a split": {func(r rig) {
		r.tidy(func(job *Job) {
			r.fill(&job.Hand, 2)
			r.makeSlot(0, 2, &job.Hand)
		})
	}, false},
	"Clear":      {func(r rig) { r.group.Clear(false, r.space.Clear) }, true},
	"new shards": {func(r rig) { r.group.Bequeath(NewGroup(r.space, r.hasher, 2, r.board.Capacity())) }, false},
}

func TestEveryChangeFailsTheReadsThatItOverlaps(t *testing.T) {
	for name, test := range changes {
		r := open(t)
		g := r.seq.Read()
		require.True(t, g.Holds())
		test.change(r)
		assert.False(t, g.Holds(), name)
	}
}

func TestAWatchNoticesWritesToItsKeyAndNothingElse(t *testing.T) {
	for name, test := range changes {
		r := open(t)
		hash, key := r.key(1)
		var watches [3]Watch
		for i := range watches {
			r.Watch(&watches[i], hash, nil, key, Has)
		}
		r.Unwatch(&watches[1])
		test.change(r)
		assert.Equal(t, [3]bool{test.writes, false, test.writes}, [3]bool{watches[0].Changed(), watches[1].Changed(), watches[2].Changed()}, name)
		assert.Equal(t, test.writes, r.put(1, 10, clock.Never, &watches[0]) == Declined, name)
	}
}

func TestALookupTrustsNothingDuringAWrite(t *testing.T) {
	r := open(t)
	hash, key := r.key(0)
	r.seq.Begin()
	_, found, sure := r.GetPlain(hash, nil, key)
	assert.False(t, found || sure)
	assert.False(t, r.index.Find(r.space.Memory, r.seq.Read(), hash, key, new(entry.Entry)).Found())
	assert.True(t, r.index.Find(r.space.Memory, seqlock.Locked, hash, key, new(entry.Entry)).Found())
}
