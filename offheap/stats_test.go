package offheap

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/arena/arena/internal/testenv"
)

func TestStatsReadWellInLogs(t *testing.T) {
	s := Stats{Kind: "arena", Name: "memtable", InUse: 1229 * MiB, Held: 1331 * MiB, Peak: 1331*MiB + 1, Limit: 2 * GiB}
	assert.Equal(t, `arena "memtable": 1.2 GiB in use, 1.3 GiB held, limit 2.0 GiB`, fmt.Sprint(s))
	assert.Equal(t, `pool: 0 B in use, 0 B held, leaked from "a.go:1"`, fmt.Sprint(Stats{Kind: "pool", Leaked: true, Site: "a.go:1"}))

	s.Name = "a\"\nb"
	var out strings.Builder
	fmt.Fprintln(&out, s)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "m", s)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "m", s)
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	assert.Len(t, lines, 3)
	assert.Contains(t, lines[0], `arena "a\"\nb": `)
	assert.Contains(t, lines[1], `m.kind=arena m.name="a\"\nb" m.in_use="1.2 GiB" m.held="1.3 GiB" m.peak="1.3 GiB" m.limit="2.0 GiB"`)
	assert.Contains(t, lines[2], `"m":{"kind":"arena","name":"a\"\nb","in_use":"1.2 GiB",`)

	var back Stats
	assert.NoError(t, json.Unmarshal(Must(json.Marshal(s)), &back))
	assert.Equal(t, s, back)
}
