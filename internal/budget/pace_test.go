package budget

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/arena/arena/internal/testenv"
)

// pace returns the runtime's percentage once a pacer has asked for one.
func pace(p *pacer, percent int) int {
	p.set(readGoMemory().percent, percent)
	return readGoMemory().percent
}

func TestThePacerLeavesTheProgramsPercentageAlone(t *testing.T) {
	if !Alone(t) {
		return
	}
	p := newPacer()
	debug.SetGCPercent(200)
	assert.Equal(t, 200, pace(p, 1600), "one from before the budget")

	debug.SetGCPercent(100)
	assert.Equal(t, 1600, pace(p, 1600))
	for _, own := range []int{100, 300, -1} {
		found := debug.SetGCPercent(own)
		assert.Equal(t, own, pace(p, 800))
		debug.SetGCPercent(found)
	}
	assert.Equal(t, 800, pace(p, 800), "the program has put back what it found")

	debug.SetGCPercent(300)
	p.set(800, 400)
	assert.Equal(t, 300, pace(p, 100), "one from between the reading and the change")

	debug.SetGCPercent(100)
	t.Setenv("GOGC", "100")
	assert.Equal(t, 100, pace(newPacer(), 1600))
}

func TestThePercentageStaysWithinItsBounds(t *testing.T) {
	for scanned, want := range map[int64]int{0: 1600, 4 << 20: 1600, 8 << 20: 800, 64 << 20: 100, 1 << 40: 100} {
		assert.Equal(t, want, percentFor(scanned))
	}
}

func TestACollectionIsSignalled(*testing.T) {
	runtime.GC() // one that is under way would not count
	collected := nextCollection()
	runtime.GC()
	Finishes(func() { <-collected })
}
