package testenv

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/report"
)

// Faults runs a scenario in one fresh process after another: with the first system request for memory
// failing, then the second, and so on until none does; each both once and from then on. It does the
// same for some of the releases of pages.
//
// The scenario passes each error to ok, which accepts nil and ErrNoMemory. It calls heal to end the
// failures, after which ok accepts only nil. It closes what it opened.
func Faults(t *testing.T, scenario func(ok func(error) bool, heal func())) {
	t.Helper()
	if Child() != "" {
		runFaulty(t, scenario)
		return
	}
	fires := func(call core.SystemCall, skip, count int64) bool {
		return strings.Contains(MustSpawn(t, fmt.Sprint(call, skip, count)), "a fault fired")
	}
	few := int64(0)
	if core.Cgo { // it also maps its records and its address map
		few = 3
	}
	for _, count := range []int64{1, math.MaxInt64} {
		skip := int64(0)
		for fires(core.Map, skip, count) {
			skip++
		}
		require.Greater(t, skip, few, "the scenario makes too few requests")
		require.True(t, fires(core.Release, 0, count), "the scenario releases nothing")
		for skip = 1; fires(core.Release, skip, count); {
			skip *= 4
		}
	}
}

func runFaulty(t *testing.T, scenario func(ok func(error) bool, heal func())) {
	t.Helper()
	var call core.SystemCall
	var skip, count int64
	Must(fmt.Sscan(Child(), &call, &skip, &count))
	call.Fail(skip, count)
	healed := false
	scenario(func(err error) bool {
		if err != nil {
			require.ErrorIs(t, err, report.ErrNoMemory)
			require.True(t, !healed && call == core.Map, err)
		}
		return err == nil
	}, func() {
		if healed = true; call.Fail(0, 0) > 0 {
			t.Log("a fault fired")
		}
	})
	core.Trim()
	_, held, warm := core.Totals()
	require.Zero(t, held+warm)
	require.NoError(t, core.CheckPages())
}
