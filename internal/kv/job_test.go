package kv

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSweepsInVainLeaveTheBudgetForMoves(t *testing.T) {
	b := newBudget(1)
	for _, want := range [][3]bool{{true, true, true}, {false, true, true}, {false, false, true}, {}} {
		assert.Equal(t, want, [3]bool{b.followsGarbage(), b.sweeps(), b.compacts()})
		b.addSwept(4 * (b.size + 3*b.swept + 1))
	}
	for _, want := range [][3]bool{{}, {true}, {true, true}, {true, true, true}} {
		assert.Equal(t, want, [3]bool{b.picksAtRandom(), b.ignoresReads(), b.evictsAll()})
		b.moved += b.size + 3*b.moved + 1
	}
}
