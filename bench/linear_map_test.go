package main

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

// mapState has the stamp of each key's value, or 0. All keys are one state, so that a Replace or a Clear must
// change them at one instant.
type mapState [3]int

// A mapCall is what one operation asked and got.
type mapCall struct {
	method     string
	key, stamp int
	got        int  // the stamp that it read
	found      bool // for those that read none
}

func (c mapCall) step(state mapState) (legal bool, after mapState) {
	old := state[c.key]
	switch legal = true; c.method {
	case "Get":
		legal = c.got == old
	case "Has":
		legal = c.found == (old != 0)
	case "Set":
		state[c.key] = c.stamp
	case "Update":
		legal, state[c.key] = c.got == old, c.stamp
	case "Delete":
		legal, state[c.key] = c.found == (old != 0), 0
	case "DeleteIf":
		if legal = c.found == (old%2 == 1); c.found {
			legal, state[c.key] = legal && c.got == old, 0
		}
	case "Replace":
		state = mapState{c.stamp, c.stamp, c.stamp}
	case "Clear":
		state = mapState{}
	}
	return legal, state
}

func mapIsLinearizable(history []porcupine.Operation) bool {
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return mapState{} },
		Step: func(state, input, _ any) (bool, any) { return input.(mapCall).step(state.(mapState)) },
	}, history)
}

func TestTheModelRefusesWhatAMapMustNotDo(t *testing.T) {
	replace := mapCall{method: "Replace", stamp: 2}
	get := func(key, got int) mapCall { return mapCall{method: "Get", key: key, got: got} }
	for name, test := range map[string]struct {
		during []mapCall
		legal  bool
	}{
		"old, then new": {[]mapCall{get(0, 1), get(1, 2)}, true},
		"new, then old": {[]mapCall{get(0, 2), get(1, 1)}, false},
		"a miss":        {[]mapCall{get(0, 0)}, false},
		"a lost write":  {[]mapCall{get(0, 2), {method: "Set", stamp: 3}, get(0, 2)}, false},
	} {
		history := []porcupine.Operation{{Input: mapCall{method: "Replace", stamp: 1}, Return: 1}, {Input: replace, Call: 2, Return: 100}}
		for i, c := range test.during {
			history = append(history, porcupine.Operation{Input: c, Call: int64(10 * (i + 1)), Return: int64(10*(i+1) + 1)})
		}
		assert.Equal(t, test.legal, mapIsLinearizable(history), name)
	}
}

// Each key's values have two lengths, so some rewrites are in place. The last key's span several segments.
func textWith(key, stamp int) string {
	return strings.Repeat(strconv.Itoa(1e7+stamp), []int{1, 300, 5000}[key]+stamp/4%2)
}

// stampIn gives a torn value a stamp that nobody stored.
func stampIn(key int, text string) int {
	if text == "" {
		return 0
	}
	if n, _ := strconv.Atoi(text[:min(8, len(text))]); n > 1e7 && text == textWith(key, n-1e7) {
		return n - 1e7
	}
	return -1
}

func playOnMap(t *testing.T, m *offheap.Map[int, string], c mapCall, origin time.Time) porcupine.Operation {
	value, next := textWith(c.key, c.stamp), m
	if c.method == "Replace" {
		next = must(offheap.NewMap[int, string](offheap.MapOptions{}))
		for key := range len(mapState{}) {
			check(next.Set(key, textWith(key, c.stamp)))
		}
	}
	var old string
	var err error
	begin := time.Since(origin)
	switch c.method {
	case "Get":
		old, _ = m.Get(c.key)
	case "Has":
		c.found = m.Has(c.key)
	case "Set":
		err = m.Set(c.key, value)
	case "Update":
		err = m.Update(c.key, func(text string, _ bool) (string, bool) { old = text; return value, true })
	case "Delete":
		c.found = m.Delete(c.key)
	case "DeleteIf":
		c.found = m.DeleteIf(c.key, func(text string) bool { old = text; return stampIn(c.key, text)%2 == 1 })
	case "Replace":
		err = m.Replace(next)
	case "Clear":
		m.Clear()
	}
	end := time.Since(origin)
	assert.NoError(t, err)
	c.got = stampIn(c.key, old)
	return porcupine.Operation{Input: c, Call: int64(begin), Return: int64(end)}
}

func TestAMapsHistoriesAreLinearizable(t *testing.T) {
	usual := strings.Fields("Get Get Get Get Get Has Set Set Set Update Update Delete DeleteIf")
	for name, test := range map[string]struct {
		limit   offheap.Size
		methods []string
		between func(m *offheap.Map[int, string], client, step int)
	}{
		"Replace and Clear": {0, append(strings.Fields("Replace Replace Clear"), usual...), func(*offheap.Map[int, string], int, int) {}},
		"other shards, and Trim": {0, usual, func(m *offheap.Map[int, string], client, step int) {
			for i := range 6000 {
				if key := -1 - i - 6000*client; step%2 == 0 {
					check(m.Set(key, ""))
				} else {
					m.Delete(key)
				}
			}
			m.Trim()
		}},
		"at the limit": {offheap.MiB, usual, func(m *offheap.Map[int, string], client, step int) {
			for i := range 100 {
				check(m.Set(-1-i-100*client, strings.Repeat("x", 1900+(step+i)%200)))
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			for round := range 12 {
				m, origin := must(offheap.NewMap[int, string](offheap.MapOptions{Limit: test.limit})), time.Now()
				const clients, calls = 4, 500
				history := make([]porcupine.Operation, clients*calls)
				parallel(clients, func(client int) {
					random := rand.New(rand.NewPCG(uint64(round), uint64(client)))
					for i := range calls {
						c := mapCall{method: test.methods[random.IntN(len(test.methods))], key: random.IntN(len(mapState{})), stamp: 1 + client*calls + i}
						if history[client*calls+i] = playOnMap(t, m, c, origin); i%50 == 49 {
							test.between(m, client, i/50)
							runtime.Gosched()
						}
					}
				})
				require.NoError(t, m.Close())
				require.True(t, mapIsLinearizable(history), "round %d", round)
			}
		})
	}
}
