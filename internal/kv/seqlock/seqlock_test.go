package seqlock

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAGuardHoldsOnlyIfNoWriteOverlapsIt(t *testing.T) {
	var c Counter
	before := c.Read()
	assert.True(t, before.Holds())
	c.Begin()
	during := c.Read()
	assert.False(t, before.Holds() || during.Holds())
	c.End()
	assert.False(t, before.Holds() || during.Holds())
	assert.True(t, c.Read().Holds())
	assert.True(t, Locked.Holds())
}
