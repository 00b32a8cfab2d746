package fallback

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core/fallback/vm"
	"github.com/arena/arena/internal/mem"
)

func TestExtentsAreZeroAndApartWhateverTheSystemsPage(t *testing.T) {
	defer func(size uintptr) { vm.PageSize = size }(vm.PageSize)
	random := rand.New(rand.NewPCG(1, 0))
	for _, vm.PageSize = range []uintptr{vm.PageSize, 4 * vm.PageSize, 16 * vm.PageSize} {
		var live []extent
		giveOne := func() {
			i := random.IntN(len(live))
			x := live[i]
			live = slices.Delete(live, i, i+1)
			require.Equal(t, x.size, bytes.Count(mem.Bytes(x.start, x.size), []byte{1}))
			[]func(extent){givePages, releasePages}[random.IntN(2)](x)
			require.NoError(t, CheckPages())
		}
		for range 300 {
			x, err := takePages((1+random.IntN(1<<random.IntN(10)))*mem.PageSize, 0)
			require.NoError(t, err)
			extendPages(&x, x.size+random.IntN(2)*mem.PageSize)
			x.zero(0, x.size)
			b := mem.Bytes(x.start, x.size)
			require.Equal(t, x.size, bytes.Count(b, []byte{0}))
			copy(b, bytes.Repeat([]byte{1}, x.size))
			if live = append(live, x); len(live) > 30 {
				giveOne()
			}
		}
		for len(live) > 0 {
			giveOne()
		}
		Trim()
		_, held, warm := Totals()
		require.Zero(t, held+warm)
	}
}
