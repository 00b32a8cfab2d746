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

// A court is a policy with one judge, in a cache that is full and whose Main dates from epoch 0.
type court struct {
	Policy
	Judge
	ghosts Ghosts
	census Census
}

func newCourt() *court {
	c := &court{census: Census{Main: capacity}}
	c.Resize(capacity)
	c.Reset()
	return c
}

// after lets epochs pass while the cache evicts.
func (c *court) after(epochs int64) *court {
	c.Advance(epochs * epoch)
	c.Victim(c.census)
	c.Confer(&c.Policy, c.census, size)
	return c
}

func (c *court) admit() Queue {
	q, _ := c.Admit(&c.ghosts, hash)
	return q
}

func (c *court) drop() { c.Drop(&c.ghosts, hash, Probation, c.Now(), size) }

func TestAnEpochIsASixteenthOfAnyCapacity(t *testing.T) {
	for _, capacity := range []int64{1 << 20, 3 << 30, 1 << 40} {
		var p Policy
		p.Resize(capacity)
		for range (capacity + capacity*3/82) >> 14 {
			p.Advance(1 << 14)
		}
		assert.EqualValues(t, epochsPerCapacity, p.Now(), capacity)
	}
}

func TestTheDoorIsOpenWhileThereIsRoom(t *testing.T) {
	c := newCourt()
	c.Confer(&c.Policy, c.census, size)
	assert.Equal(t, Main, c.admit())
	assert.Equal(t, Probation, c.after(1).admit())
	c.Advance(5 * epoch) // without evicting
	c.Confer(&c.Policy, c.census, size)
	assert.Equal(t, Main, c.admit())
}

func TestTheDoorOpensOnAStaleMainAndSoonerOnceValuesHaveGrown(t *testing.T) {
	for newSize, stale := range map[int]int64{size: 96, size / 10: 96, 10 * size: 48} {
		c := newCourt()
		for range 100 {
			c.Drop(new(Ghosts), hash, Probation, 0, newSize)
		}
		assert.Equal(t, Probation, c.after(stale-1).admit(), newSize)
		assert.Equal(t, Main, c.after(1).admit(), newSize)
	}
}

func TestAGhostAdmitsItsKeyOnlyWhileItIsYoungerThanMainsLap(t *testing.T) {
	c := newCourt().after(10)
	c.drop()
	assert.Equal(t, Main, c.after(5).admit())
	_, reads := c.Admit(&c.ghosts, hash)
	other, _ := c.Admit(&c.ghosts, ^uint64(hash))
	assert.True(t, reads == 1 && other == Probation)
	c.census.MainSince = 10
	assert.Equal(t, Probation, c.after(0).admit())
	c.census.MainSince = 9
	assert.Equal(t, Main, c.after(oldestGhost-6).admit())
	assert.Equal(t, Probation, c.after(1).admit())
}

func TestGhostsAgeRightWhenTheClockWraps(t *testing.T) {
	c := newCourt()
	for range 1<<16/32 - 1 {
		c.after(32)
	}
	c.census.MainSince = c.Now()
	c.after(30).drop()
	assert.Equal(t, Main, c.after(4).admit())
	assert.EqualValues(t, 2, c.Now())
}

func TestReadsAreHalvedOnProbationAndSpentInMain(t *testing.T) {
	var j Judge
	for q, want := range map[Queue][]uint8{Probation: {0, 0, 1, 1}, Main: {0, 0, 0, 0}} {
		for reads := range uint8(4) {
			left, keep := j.Review(q, reads, size)
			assert.Equal(t, reads > 0, keep)
			assert.Equal(t, want[reads], left)
		}
	}
}

func TestOneReadEarnsNoPromotionWhileMainIsRushedAndNoGhostIsMissed(t *testing.T) {
	c := newCourt().after(rushedBelow - 1)
	assert.False(t, c.strict, "Main dates from when the door was open")
	c.census.MainSince = 1
	c.after(1)
	promotes := func(reads uint8) bool {
		_, keep := c.Review(Probation, reads, size)
		return keep
	}
	_, goesRound := c.Review(Main, 1, size)
	assert.Equal(t, []bool{false, true, true}, []bool{promotes(1), promotes(2), goesRound})
	c.after(1)
	assert.True(t, promotes(1))

	c.census.MainSince = 10
	c.drop()
	for range 8 {
		c.Missed(&c.ghosts, hash)
	}
	c.after(0)
	assert.True(t, promotes(1))
}

func TestTheTargetFollowsWhatProbationIsWorth(t *testing.T) {
	c := newCourt().after(10)
	target := func() int64 { return c.after(0).target.Load() }
	const least = capacity / 16
	c.drop()
	assert.EqualValues(t, least, target())
	c.Missed(&c.ghosts, ^uint64(hash))
	assert.EqualValues(t, least, target())
	c.Missed(&c.ghosts, hash)
	assert.EqualValues(t, least+2*size, target())
	c.Review(Probation, 1, size)
	c.Review(Main, 0, size)
	assert.EqualValues(t, least+2*size, target())
	c.Review(Main, 1, size)
	c.drop()
	assert.EqualValues(t, least+size*7/8, target())
	assert.Equal(t, Main, c.Victim(Census{Probation: least + size*7/8}))
	assert.Equal(t, Probation, c.Victim(Census{Probation: least + size}))

	for range capacity / size {
		c.Missed(&c.ghosts, hash)
	}
	assert.EqualValues(t, capacity*3/4, target())
	c.Resize(capacity / 2)
	assert.EqualValues(t, capacity/2*3/4, c.target.Load())
	c.Reset()
	assert.EqualValues(t, least/2, target())
}

func TestSweepsInVainLeaveThePatienceForMoves(t *testing.T) {
	p := NewPatience(16 << 10)
	p.Swept(1 << 30)
	assert.Equal(t, Desperate, p.ToSweep())
	for _, want := range []Temper{Calm, Restless, Ruthless, Desperate} {
		assert.Equal(t, want, p.ToEvict())
		p.Moved(int(p.allowed + 3*p.moved + 1))
	}
}
