//go:build unix

package vm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/sys"
)

func TestAMappingThatIsTooHighIsUndone(t *testing.T) {
	defer func(bits int) { addressBits = bits }(addressBits)
	addressBits = 20
	before, unmeasurable := sys.ReadMemory()
	for range 100 {
		require.Zero(t, Map(64<<20))
	}
	if after, _ := sys.ReadMemory(); unmeasurable == nil {
		assert.Less(t, after.AddressSpace-before.AddressSpace, int64(1<<30))
	}
}
