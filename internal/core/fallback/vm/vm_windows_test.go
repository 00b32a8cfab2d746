package vm

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/mem"
)

func TestRegionsLieSideBySideAndAreReleasedTogether(t *testing.T) {
	const size = 2 * mem.HugePageSize
	first := Map(size)
	require.Equal(t, first+size, Map(size))
	require.Equal(t, first, allocate(first, 2*size, memReset))
}
