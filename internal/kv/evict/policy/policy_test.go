package policy

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

const (
	capacity = 1 << 20
	epoch    = capacity / epochsPerCapacity
	size     = 1 << 10
	hash     = 0x1234_5678_9abc_def0
)

// A rig is a policy with one shard, in a cache that is full and whose Main dates from epoch 0.
type rig struct {
	Policy
	ShardPolicy
	ghosts Ghosts
	stats  QueueStats
}

func newRig() *rig {
	c := &rig{stats: QueueStats{Main: capacity}}
	c.Resize(capacity)
	c.Reset()
	return c
}

// after lets epochs pass while the cache evicts.
func (c *rig) after(epochs int64) *rig {
	c.CountNewKeyBytes(epochs * epoch)
	c.QueueToEvict(c.stats)
	c.Sync(&c.Policy, c.stats, size)
	return c
}

func (c *rig) admit() Queue {
	q, _ := c.Admit(&c.ghosts, hash)
	return q
}

func (c *rig) drop() { c.Evicted(&c.ghosts, hash, Probation, c.Now(), size) }

func TestAnEpochIsASixteenthOfAnyCapacity(t *testing.T) {
	for _, capacity := range []int64{1 << 20, 3 << 30, 1 << 40} {
		var p Policy
		p.Resize(capacity)
		for range (capacity + capacity*3/82) >> 14 {
			p.CountNewKeyBytes(1 << 14)
		}
		assert.EqualValues(t, epochsPerCapacity, p.Now(), capacity)
	}
}

func TestNewKeysGoToMainWhileThereIsRoom(t *testing.T) {
	c := newRig()
	c.Sync(&c.Policy, c.stats, size)
	assert.Equal(t, Main, c.admit())
	assert.Equal(t, Probation, c.after(1).admit())
	c.CountNewKeyBytes(5 * epoch) // without evicting
	c.Sync(&c.Policy, c.stats, size)
	assert.Equal(t, Main, c.admit())
}

func TestNewKeysGoToAStaleMainAndSoonerOnceValuesHaveGrown(t *testing.T) {
	for newSize, stale := range map[int]int64{size: 96, size / 10: 96, 10 * size: 48} {
		c := newRig()
		for range 100 {
			c.Evicted(new(Ghosts), hash, Probation, 0, newSize)
		}
		assert.Equal(t, Probation, c.after(stale-1).admit(), newSize)
		assert.Equal(t, Main, c.after(1).admit(), newSize)
	}
}

func TestAGhostAdmitsItsKeyOnlyWhileItIsYoungerThanMainsLap(t *testing.T) {
	c := newRig().after(10)
	c.drop()
	assert.Equal(t, Main, c.after(5).admit())
	_, reads := c.Admit(&c.ghosts, hash)
	other, _ := c.Admit(&c.ghosts, ^uint64(hash))
	assert.True(t, reads == 1 && other == Probation)
	c.stats.MainSince = 10
	assert.Equal(t, Probation, c.after(0).admit())
	c.stats.MainSince = 9
	assert.Equal(t, Main, c.after(oldestGhost-6).admit())
	assert.Equal(t, Probation, c.after(1).admit())
}

func TestGhostsAgeRightWhenTheClockWraps(t *testing.T) {
	c := newRig()
	for range 1<<16/32 - 1 {
		c.after(32)
	}
	c.stats.MainSince = c.Now()
	c.after(30).drop()
	assert.Equal(t, Main, c.after(4).admit())
	assert.EqualValues(t, 2, c.Now())
}

func TestReadsAreHalvedOnProbationAndSpentInMain(t *testing.T) {
	var s ShardPolicy
	for q, want := range map[Queue][]uint8{Probation: {0, 0, 1, 1}, Main: {0, 0, 0, 0}} {
		for reads := range uint8(4) {
			left, keep := s.Keep(q, reads, size)
			assert.Equal(t, reads > 0, keep)
			assert.Equal(t, want[reads], left)
		}
	}
}

func TestOneReadEarnsNoPromotionWhileMainsLapIsShortAndNoGhostIsMissed(t *testing.T) {
	c := newRig().after(shortLap - 1)
	assert.False(t, c.needsTwoReads, "Main dates from when new keys went there")
	c.stats.MainSince = 1
	c.after(1)
	promotes := func(reads uint8) bool {
		_, keep := c.Keep(Probation, reads, size)
		return keep
	}
	_, goesRound := c.Keep(Main, 1, size)
	assert.Equal(t, []bool{false, true, true}, []bool{promotes(1), promotes(2), goesRound})
	c.after(1)
	assert.True(t, promotes(1))

	c.stats.MainSince = 10
	c.drop()
	for range 8 {
		c.Missed(&c.ghosts, hash)
	}
	c.after(0)
	assert.True(t, promotes(1))
}

func TestTheTargetFollowsWhatProbationIsWorth(t *testing.T) {
	c := newRig().after(10)
	target := func() int64 { return c.after(0).target.Load() }
	const least = capacity / 16
	c.drop()
	assert.EqualValues(t, least, target())
	c.Missed(&c.ghosts, ^uint64(hash))
	assert.EqualValues(t, least, target())
	c.Missed(&c.ghosts, hash)
	assert.EqualValues(t, least+2*size, target())
	c.Keep(Probation, 1, size)
	c.Keep(Main, 0, size)
	assert.EqualValues(t, least+2*size, target())
	c.Keep(Main, 1, size)
	c.drop()
	assert.EqualValues(t, least+size*7/8, target())
	assert.Equal(t, Main, c.QueueToEvict(QueueStats{Probation: least + size*7/8}))
	assert.Equal(t, Probation, c.QueueToEvict(QueueStats{Probation: least + size}))

	for range capacity / size {
		c.Missed(&c.ghosts, hash)
	}
	assert.EqualValues(t, capacity*3/4, target())
	c.Resize(capacity / 2)
	assert.EqualValues(t, capacity/2*3/4, c.target.Load())
	c.Reset()
	assert.EqualValues(t, least/2, target())
}
