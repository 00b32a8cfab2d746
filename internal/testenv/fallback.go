package testenv

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
)

// onlyInC lists every test that the fallback skips, with the part of the C core that it is about.
// Besides these, the tests of the binding itself, in internal/core, are not compiled.
var onlyInC = map[string]string{
	"TestArenasOfRequestsLeaveThePageCacheAlone":  "the extent caches",
	"TestSwingingMemoryStaysWarmUntilTrimOrClose": "a heap's reserve",
	"TestAHeapsWarmMemoryMakesWayForTheBudget":    "a heap's reserve",
	"TestAHopelessRequestLeavesTheFastPathsOn":    "the number of calls into C",
	"TestAShortageOutsideABubbleEndsInsideIt":     "the number of calls into C",
	"TestAddressSanitizerReportsMisuse":           "its hooks for AddressSanitizer",
}

// SkipOnFallback skips a test of the C core itself, which must be listed in onlyInC.
func SkipOnFallback(t *testing.T) {
	t.Helper()
	require.Contains(t, onlyInC, t.Name())
	if !core.Cgo {
		t.Skip("this tests the C core:", onlyInC[t.Name()])
	}
}
