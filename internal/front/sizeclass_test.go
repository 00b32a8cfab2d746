package front

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEverySizeHasItsClass(t *testing.T) {
	from := 0
	for _, band := range []struct{ upTo, step, firstClass int }{
		{128, 8, 0}, {1 << 10, 16, 16}, {8 << 10, 128, 72}, {64 << 10, 1 << 10, 128}, {256 << 10, 8 << 10, 184},
	} {
		for n := from + 1; n <= band.upTo; n++ {
			steps := (n - from - 1) / band.step
			if classOf(n) != band.firstClass+steps || roundedSize(n) != from+(steps+1)*band.step {
				t.Fatalf("%d B has class %d of %d B", n, classOf(n), roundedSize(n))
			}
		}
		from = band.upTo
	}
	assert.Equal(t, 207, classOf(256<<10))
}
