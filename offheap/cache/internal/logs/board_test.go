package logs

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// posting makes a Board on which keys within a turn of the least are near it.
func posting(line Line, keys ...int64) *Board {
	b := NewBoard(len(keys), 64*space.SegmentCost)
	for shard, key := range keys {
		b.rankings[line].set(shard, key)
	}
	return b
}

// offers lists the shards that are offered to one who turns all down, each the first time.
func offers(b *Board, line Line, from int, upTo int64) (shards []int) {
	seen := map[int]bool{}
	b.Offer(line, from, upTo, func(shard int, _ int64) bool {
		if !seen[shard] {
			seen[shard], shards = true, append(shards, shard)
		}
		return false
	})
	return shards
}

func TestShardsNearTheLeastAreOfferedFirstFromOnesOwnOn(t *testing.T) {
	const turn = 1 << epochBits
	b := posting(0, 11*turn, 50*turn, none, 10*turn, 20*turn)
	assert.Equal(t, []int{0, 3, 4, 1}, offers(b, 0, 0, Any))
	assert.Equal(t, []int{3, 0, 4, 1}, offers(b, 0, 1, Any))
	assert.Equal(t, []int{3}, offers(b, 0, 0, 10*turn))
	assert.Empty(t, offers(b, 1, 0, Any))

	b.rankings[0].set(0, none)
	b.rankings[0].set(3, 90*turn)
	assert.Equal(t, []int{4, 1, 3}, offers(b, 0, 0, Any))
	assert.EqualValues(t, 20*turn, b.rankings[0].least.Load())
}

func TestOfferSaysWhetherAShardWasTakenOrPassedOver(t *testing.T) {
	b := posting(0, 1, 2)
	outcome := func(line Line, willing int) [2]bool {
		taken, passed := b.Offer(line, 0, Any, func(shard int, _ int64) bool { return shard == willing })
		return [2]bool{taken, passed}
	}
	assert.Equal(t, [2]bool{true, false}, outcome(0, 0))
	assert.Equal(t, [2]bool{true, true}, outcome(0, 1))
	assert.Equal(t, [2]bool{false, true}, outcome(0, -1))
	assert.Equal(t, [2]bool{false, false}, outcome(1, 0))
}

func TestGarbageIsDueBeforeWhatHasExpiredAndTheRestIsNot(t *testing.T) {
	b := posting(Due, int64(clock.In(time.Hour)), int64(clock.Now()), graded-1, graded-7)
	assert.Equal(t, []int{3, 2, 1}, offers(b, Due, 0, b.LastDue(true)))
	assert.Equal(t, []int{3, 2}, offers(b, Due, 0, b.LastDue(false)))
}

func TestAKeyThatIsPostedDuringARaiseIsNotLost(t *testing.T) {
	r := &NewBoard(160, 1<<20).rankings[0]
	for range 200 {
		r.set(0, none)
		stop := Repeat(func(int) { r.raise() })
		for key := int64(1000); key > 0; key-- {
			r.set(0, key)
		}
		stop()
		assert.EqualValues(t, 1, r.least.Load())
	}
}
