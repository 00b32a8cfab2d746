package kv

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSweepsInVainLeaveTheBudgetForMoves(t *testing.T) {
	b := newBudget(1)
	assert.True(t, b.followsGarbage() && b.sweeps() && b.compacts())
	b.addSwept(1 << 30)
	assert.False(t, b.followsGarbage() || b.sweeps() || b.compacts())
	for _, want := range [][3]bool{{}, {true}, {true, true}, {true, true, true}} {
		assert.Equal(t, want, [3]bool{b.picksAtRandom(), b.evictsRead(), b.evictsAll()})
		b.moved += b.size + 3*b.moved + 1
	}
}
