package logs

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/kv/entry"
	. "github.com/arena/arena/internal/testenv"
)

func newGlobal(shards int) *Global {
	g := new(Global)
	g.Init(shards, Grading{Least: 8, Steps: 8})
	return g
}

// posting makes a Global on which ranks within one segment of the least are near it.
func posting(order Order, ranks ...int64) *Global {
	b := newGlobal(len(ranks))
	b.SetWindow(1)
	for shard, rank := range ranks {
		b.heads[order].set(shard, rank)
	}
	return b
}

// offers lists the shards that are offered to one who turns all down, each the first time.
func offers(b *Global, order Order, from int, maxRank int64) (shards []int) {
	seen := map[int]bool{}
	for shard := range b.Candidates(order, from, maxRank) {
		if !seen[shard] {
			seen[shard], shards = true, append(shards, shard)
		}
	}
	return shards
}

func TestShardsNearTheLeastAreOfferedFirstFromOnesOwnOn(t *testing.T) {
	const step = 1 << epochBits
	b := posting(0, 11*step, 50*step, none, 10*step, 20*step)
	assert.Equal(t, []int{0, 3, 4, 1}, offers(b, 0, 0, AnyRank))
	assert.Equal(t, []int{3, 0, 4, 1}, offers(b, 0, 1, AnyRank))
	assert.Equal(t, []int{3}, offers(b, 0, 0, 10*step))
	assert.Empty(t, offers(b, 1, 0, AnyRank))

	b.heads[0].set(0, none)
	b.heads[0].set(3, 90*step)
	assert.Equal(t, []int{4, 1, 3}, offers(b, 0, 0, AnyRank))
	assert.EqualValues(t, 20*step, b.heads[0].least.Load())
}

func TestCandidatesGoOnUntilAShardIsTaken(t *testing.T) {
	b := posting(0, 1, 2)
	outcome := func(order Order, willing int) [2]bool {
		passed := false
		for shard := range b.Candidates(order, 0, AnyRank) {
			if shard == willing {
				return [2]bool{true, passed}
			}
			passed = true
		}
		return [2]bool{false, passed}
	}
	assert.Equal(t, [2]bool{true, false}, outcome(0, 0))
	assert.Equal(t, [2]bool{true, true}, outcome(0, 1))
	assert.Equal(t, [2]bool{false, true}, outcome(0, -1))
	assert.Equal(t, [2]bool{false, false}, outcome(1, 0))
}

func TestGarbageIsDueBeforeWhatHasExpiredAndTheRestIsNot(t *testing.T) {
	b := posting(Due, int64(entry.ExpiryIn(time.Hour)), int64(entry.Now()), graded-1, graded-7)
	assert.Equal(t, []int{3, 2, 1}, offers(b, Due, 0, b.MaxDueRank(true)))
	assert.Equal(t, []int{3, 2}, offers(b, Due, 0, b.MaxDueRank(false)))
}

func TestARankThatIsPostedDuringARaiseIsNotLost(t *testing.T) {
	r := &newGlobal(160).heads[0]
	for range 200 {
		r.set(0, none)
		stop := Repeat(func(int) { r.raise() })
		for rank := int64(1000); rank > 0; rank-- {
			r.set(0, rank)
		}
		stop()
		assert.EqualValues(t, 1, r.least.Load())
	}
}
