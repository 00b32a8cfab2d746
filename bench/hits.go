package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math"
	"os"
	"runtime"
	"slices"
	"sync"

	"github.com/maypok86/otter/v2"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// The groups of cases. The eviction policy's constants are chosen without looking at heldOut.
const (
	tuning  = "tuning"
	heldOut = "heldout"
	pattern = "pattern"
)

const (
	byCache2k = "copyright headissue GmbH, Jens Wilke, under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/)"
	byLIRS    = "from the authors of LIRS, Song Jiang and Xiaodong Zhang"
)

// knownTraces has the numbers of entries to try, and whom to credit.
var knownTraces = map[string]struct {
	tuning, heldOut []int
	owner           string
}{
	"corda":    {[]int{512}, []int{2000, 8000}, "from R3"},
	"cs":       {[]int{500, 1000}, []int{300, 1200}, byLIRS},
	"gli":      {[]int{500, 1000}, []int{250, 1500}, byLIRS},
	"multi2":   {[]int{1000, 3000}, []int{500, 2000}, byLIRS},
	"orm-busy": {[]int{1000, 7500}, []int{3000}, byCache2k},
	"sprite":   {[]int{250, 500, 1000}, []int{2000}, byLIRS},
	"web07":    {[]int{500, 2000}, []int{1000, 5000}, byCache2k},
}

// hitExperiments compare all the peers under one cap, whatever number of entries each fits in it.
func hitExperiments() (all []experiment) {
	all = append(all, recentExperiment())
	for _, name := range traceNames() {
		if name != "web07" && name != "orm-busy" {
			continue
		}
		all = append(all, experiment{
			name: "cache/hits/" + name, rounds: 3, noRatio: true,
			title: "64 MiB cap that a tenth of the keys would fill, Set on a miss. The trace is " + knownTraces[name].owner,
			sides: cacheSides(allCaches, func(kind cacheKind) figures {
				const maxBytes = 64 * miB
				t := loadTrace(name)
				valueSize := maxBytes / (t.distinct() / 10)
				return figures{{"hit ratio %", replay(kind.open(maxBytes, keySize+valueSize), t, valueSize)}}
			}),
		})
	}
	return all
}

// replay gives the hit ratio in percent, with a Set after each miss.
func replay(c byteCache, t trace, valueSize int) float64 {
	k, value, dst, hits := new(key), make([]byte, valueSize), make([]byte, 0, valueSize), 0
	for _, id := range t {
		if _, ok := c.get(dst, k.of(int(id))); ok {
			hits++
		} else {
			c.set(k.of(int(id)), value)
			c.settle()
		}
	}
	return t.percent(hits)
}

// A hitCase is a row of the table that compares policies at one number of entries.
type hitCase struct {
	group, source string
	entries       int
	trace         func() trace

	ours  float64
	held  int       // the most entries that our cache had
	peers *peerHits // nil if they were not measured
}

type peerHits struct{ Otter, LRU, Belady float64 }

func (c *hitCase) name() string {
	return fmt.Sprintf("cache/hits/%s/%s/%d", c.group, c.source, c.entries)
}

func hitCases() (cases []*hitCase) {
	add := func(group, source string, t func() trace, sizes ...int) {
		for _, entries := range sizes {
			if c := (&hitCase{group: group, source: source, entries: entries, trace: t}); flag.NArg() == 0 || named(c.name()) {
				cases = append(cases, c)
			}
		}
	}
	add(pattern, "loop", loop, 900)
	add(pattern, "window", slidingWindow, 1000)
	add(pattern, "window-swept", sweptWindow, 1000)
	for _, name := range traceNames() {
		t := sync.OnceValue(func() trace { return loadTrace(name) })
		known, ok := knownTraces[name]
		if !ok {
			known.heldOut = sizesFor(t().distinct())
		}
		add(tuning, name, t, known.tuning...)
		add(heldOut, name, t, known.heldOut...)
		if name == "corda" {
			add(pattern, "corda-loop-corda", func() trace { return aroundALoop(t()) }, 512, 900)
		}
	}
	return cases
}

// sizesFor gives room for 2%, 10% and 30% of a trace's keys, but for 100 at least, to count within 1%.
func sizesFor(distinct int) []int {
	return slices.Compact([]int{max(distinct/50, 100), max(distinct/10, 100), max(distinct*3/10, 100)})
}

// replayOurs gives the hit ratio, and the most entries that the cache held, or 0 if it never filled.
func replayOurs(t trace, maxBytes, valueSize int) (percent float64, held int) {
	c := must(cache.New(cache.Options{MaxBytes: offheap.Size(maxBytes)}))
	defer c.Close()
	sets := 0
	set := func(k, v []byte) {
		check(c.Set(k, v))
		if sets++; sets < 20_000 || sets%17 == 0 { // Len visits every shard
			held = max(held, c.Len())
		}
	}
	percent = replay(byteCache{set, c.Get, func() {}}, t, valueSize)
	if c.Stats().Evictions == 0 {
		return percent, 0
	}
	return percent, held
}

func within(held, entries int, share float64) bool {
	return math.Abs(float64(held-entries)) <= share*float64(entries)
}

// ourHits sizes the values so that the cache is full with this many entries. It finds the size on a
// short scan, and corrects it if the trace itself fills the cache differently.
func ourHits(t trace, entries int) (percent float64, held int) {
	maxBytes := max(8*miB, entries<<10)
	valueSize := maxBytes / entries
	fit := func(t trace, tolerance float64) {
		for range 5 {
			if percent, held = replayOurs(t, maxBytes, valueSize); held == 0 || within(held, entries, tolerance) {
				return
			}
			valueSize = valueSize * held / entries
		}
	}
	scan := make(trace, 2*entries)
	for i := range scan {
		scan[i] = uint32(i)
	}
	fit(scan, 0.002)
	fit(t, 0.01)
	return percent, cmp.Or(held, t.distinct())
}

func otterHits(t trace, entries int) (hits int) {
	c := otter.Must(&otter.Options[uint32, struct{}]{MaximumSize: entries, Executor: inTheCall})
	for _, k := range t {
		if _, ok := c.GetIfPresent(k); ok {
			hits++
		} else {
			c.Set(k, struct{}{})
		}
	}
	if held := c.EstimatedSize(); held > entries {
		panic(fmt.Sprintf("otter holds %d entries, with room for %d", held, entries))
	}
	return hits
}

func (c *hitCase) measure() {
	t := c.trace()
	var ourRuns, otterRuns []float64
	for range cmp.Or(*rounds, 1) {
		percent, held := ourHits(t, c.entries)
		ourRuns, c.held = append(ourRuns, percent), max(c.held, held)
	}
	c.ours = median(ourRuns)
	if *only != "" {
		return
	}
	for range cmp.Or(*rounds, 5) {
		otterRuns = append(otterRuns, t.percent(otterHits(t, c.entries)))
	}
	c.peers = &peerHits{median(otterRuns), t.percent(lruHits(t, c.entries)), t.percent(beladyHits(t, c.entries))}
}

// printHitTable measures the cases that the arguments name, and reports whether there were any.
// Nothing here is timed, so they run side by side in this process.
func printHitTable() bool {
	cases := hitCases()
	if len(cases) == 0 {
		return false
	}
	var wg sync.WaitGroup
	running := make(chan struct{}, runtime.GOMAXPROCS(0))
	for _, c := range cases {
		running <- struct{}{}
		wg.Go(func() {
			c.measure()
			<-running
		})
	}
	wg.Wait()
	if *peers != "" {
		keepPeers(*peers, cases)
	}
	fmt.Println(hitTable(cases))
	return true
}

// keepPeers saves the peers' figures that were measured, and fills in the others from earlier runs.
func keepPeers(path string, cases []*hitCase) {
	kept := map[string]*peerHits{}
	if data, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
		check(json.Unmarshal(must(data, err), &kept))
	}
	for _, c := range cases {
		if c.peers = cmp.Or(c.peers, kept[c.name()]); c.peers != nil {
			kept[c.name()] = c.peers
		}
	}
	check(os.WriteFile(path, must(json.Marshal(kept)), 0o600))
}
