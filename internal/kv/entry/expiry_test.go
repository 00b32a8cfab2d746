package entry

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestSumsStopAtNever(t *testing.T) {
	assert.Equal(t, Never, ExpiryIn(0))
	assert.Equal(t, Never, ExpiryIn(math.MaxInt64))
	assert.Equal(t, Never, Never.Add(1))
	assert.Equal(t, Never-1, Instant(5).Add(math.MaxInt64-6))
	assert.Equal(t, Never-5, Instant(-5).Add(math.MaxInt64))
	assert.Equal(t, Instant(2), Instant(-5).Add(7))
}

func TestAnInstantPassesWhenItComes(t *testing.T) {
	assert.True(t, Now().Passed())
	assert.True(t, Instant(math.MinInt64).Passed())
	assert.False(t, ExpiryIn(time.Hour).Passed())
	assert.False(t, Never.Passed())
}

func TestADeadlineComesBackAsItWentIn(t *testing.T) {
	for _, deadline := range []time.Time{{}, time.Now().Add(time.Hour), time.Date(2100, 1, 2, 3, 4, 5, 6, time.UTC), time.Unix(1, 0)} {
		assert.True(t, deadline.Equal(ExpiryAt(deadline).Time()), deadline)
	}
	assert.Equal(t, Never, ExpiryAt(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)))
	assert.True(t, ExpiryAt(time.Time{}.Add(1)).Passed())
}
