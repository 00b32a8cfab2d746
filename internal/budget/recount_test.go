package budget

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestRecountsArePaced(t *testing.T) {
	always, never := func(int) bool { return true }, func(int) bool { return false }
	for name, c := range map[string]struct {
		overBudget, collects func(second int) bool
		takes                time.Duration
		want                 []int
	}{
		"within the budget":      {never, never, 0, nil},
		"the data lives":         {always, never, 0, []int{0, 1, 3, 7, 15, 23}},
		"a slow collection":      {always, never, time.Second / 2, []int{0, 11, 22}},
		"a busy program":         {always, func(s int) bool { return s < 20 }, 0, []int{0, 20, 22, 26}},
		"over the budget, twice": {func(s int) bool { return s < 5 || s >= 25 }, never, 0, []int{0, 1, 3, 25, 26, 28}},
	} {
		var r recount
		var cycles int64
		var got []int
		for second := range 30 {
			if c.collects(second) {
				cycles++
			}
			if now := time.Unix(int64(second), 0); r.due(now, cycles, c.overBudget(second)) {
				cycles++
				r.done(now, now.Add(c.takes), cycles)
				got = append(got, second)
			}
		}
		assert.Equal(t, c.want, got, name)
	}
}
