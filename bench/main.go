// Command bench measures this module beside its peers. Every measurement of time or memory is a
// process of its own. The sides of an experiment take turns, and each figure is the median of its rounds.
//
//	bench [flags] [prefix ...]
//
// runs the experiments whose names start with a prefix, or all but the long ones.
package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime/pprof"
	"slices"
	"strings"
)

var (
	rounds  = flag.Int("rounds", 0, "rounds of each experiment; 0 is its own default")
	traces  = flag.String("traces", "", "folder of *.u32.gz cache traces: little-endian uint32 keys")
	chart   = flag.String("chart", "", "write the service experiments' chart to this SVG file")
	mapFile = flag.String("mapchart", "", "write the chart of the map/records experiments to this SVG file")
	only    = flag.String("side", "", "measure this side of one experiment in this process, and print JSON; for the table of hit ratios, \"cache\" measures ours alone")
	peers   = flag.String("peers", "", "keep the peers' hit ratios in this file, for -side cache to compare with")
	profile = flag.String("cpuprofile", "", "with -side, write a CPU profile to this file")
)

// A figure is one measured number. The first of a side's figures is the one that ratios compare.
type figure struct {
	Name  string
	Value float64
}

type figures []figure

// A side is one contestant. The first side of an experiment is ours.
type side struct {
	name    string
	measure func() figures
	env     []string
}

type experiment struct {
	name, title string
	rounds      int
	long        bool // runs only when named
	noRatio     bool
	sides       []side
}

func main() {
	log.SetFlags(0)
	flag.Parse()
	all := slices.Concat(arenaExperiments(), memtableExperiments(), heapExperiments(), tenfoldExperiments(), cacheExperiments(), onEvictExperiments(), ttlExperiments(), coresExperiments(), typedExperiments(), valueExperiments(), codecExperiments(), mapExperiments(), mapSelfExperiments(), projectionExperiments(), snapshotExperiments(), hitExperiments(), serviceExperiments())
	if *only != "" {
		if !measureHere(all, flag.Arg(0), *only) && (*only != ours.name || !printHitTable()) {
			log.Fatalf("experiment %q has no side %q", flag.Arg(0), *only)
		}
		return
	}
	var results []result
	for _, e := range all {
		if named(e.name) || flag.NArg() == 0 && !e.long {
			results = append(results, run(e))
			fmt.Println(results[len(results)-1].table())
		}
	}
	if !printHitTable() && len(results) == 0 {
		log.Fatalf("no experiment starts with any of %q; the hit ratios also need -traces", flag.Args())
	}
	if *chart != "" {
		check(os.WriteFile(*chart, []byte(serviceChart(results)), 0o600))
	}
	if *mapFile != "" {
		check(os.WriteFile(*mapFile, []byte(mapChart(results)), 0o600))
	}
}

// named reports whether an argument is a prefix of name.
func named(name string) bool {
	return slices.ContainsFunc(flag.Args(), func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func run(e experiment) result {
	samples := make([][]figures, len(e.sides))
	for range cmp.Or(*rounds, e.rounds) {
		for i, s := range e.sides {
			cmd := exec.Command(must(os.Executable()), "-traces", *traces, "-side", s.name, e.name)
			cmd.Env, cmd.Stderr = append(os.Environ(), s.env...), os.Stderr
			var sample figures
			check(json.NewDecoder(bytes.NewReader(must(cmd.Output()))).Decode(&sample))
			samples[i] = append(samples[i], sample)
		}
	}
	r := result{experiment: e}
	for _, s := range samples {
		r.medians = append(r.medians, medians(s))
	}
	return r
}

func measureHere(all []experiment, name, sideName string) (found bool) {
	for _, e := range all {
		for _, s := range e.sides {
			if e.name != name || s.name != sideName {
				continue
			}
			if *profile != "" {
				check(pprof.StartCPUProfile(must(os.Create(*profile))))
			}
			sample := s.measure()
			pprof.StopCPUProfile()
			check(json.NewEncoder(os.Stdout).Encode(sample))
			return true
		}
	}
	return false
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
