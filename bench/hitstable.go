package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

func hitTable(cases []*hitCase) string {
	var out strings.Builder
	out.WriteString("`cache/hits`: hit ratio in percent at one number of entries, Set on a miss\n\n")
	row(&out, "", "entries", "cache held", "cache", "otter", "LRU", "Belady", "− otter", "− LRU")
	row(&out, append([]string{"---"}, slices.Repeat([]string{"---:"}, 8)...)...)
	for _, group := range []struct{ name, title string }{{tuning, "tuning"}, {heldOut, "held out"}, {pattern, "patterns"}} {
		members := slices.DeleteFunc(slices.Clone(cases), func(c *hitCase) bool { return c.group != group.name })
		for _, c := range members {
			held := fmt.Sprint(c.held)
			if !within(c.held, c.entries, 0.01) {
				held += " (off by over 1%)"
			}
			row(&out, append([]string{c.source, fmt.Sprint(c.entries), held}, meanCells(c)...)...)
		}
		summarize(&out, group.title, members)
	}
	if slices.ContainsFunc(cases, func(c *hitCase) bool { return c.group != cases[0].group }) {
		summarize(&out, "all", cases)
	}
	return out.String() + credits(cases)
}

// meanCells are the table's last six columns. The peers' are blank unless every case has them.
func meanCells(cases ...*hitCase) []string {
	mean := func(format string, of func(*hitCase) float64) string {
		sum := 0.0
		for _, c := range cases {
			sum += of(c)
		}
		return fmt.Sprintf(format, sum/float64(len(cases)))
	}
	ours := mean("%.1f", func(c *hitCase) float64 { return c.ours })
	if slices.ContainsFunc(cases, lacksPeers) {
		return []string{ours, "", "", "", "", ""}
	}
	return []string{
		ours,
		mean("%.1f", func(c *hitCase) float64 { return c.peers.Otter }),
		mean("%.1f", func(c *hitCase) float64 { return c.peers.LRU }),
		mean("%.1f", func(c *hitCase) float64 { return c.peers.Belady }),
		mean("%+.1f", overOtter), mean("%+.1f", overLRU),
	}
}

func lacksPeers(c *hitCase) bool   { return c.peers == nil }
func overOtter(c *hitCase) float64 { return c.ours - c.peers.Otter }
func overLRU(c *hitCase) float64   { return c.ours - c.peers.LRU }

func summarize(out *strings.Builder, title string, cases []*hitCase) {
	if len(cases) == 0 {
		return
	}
	row(out, append([]string{"**" + title + ": mean**", "", ""}, meanCells(cases...)...)...)
	if slices.ContainsFunc(cases, lacksPeers) {
		return
	}
	worst := func(gap func(*hitCase) float64) string {
		return fmt.Sprintf("%+.1f", gap(slices.MinFunc(cases, func(a, b *hitCase) int { return cmp.Compare(gap(a), gap(b)) })))
	}
	row(out, "**"+title+": worst**", "", "", "", "", "", "", worst(overOtter), worst(overLRU))
}

func credits(cases []*hitCase) string {
	var lines []string
	for name, known := range knownTraces {
		if slices.ContainsFunc(cases, func(c *hitCase) bool { return strings.HasPrefix(c.source+"-", name+"-") }) {
			lines = append(lines, fmt.Sprintf("- %s: %s\n", name, known.owner))
		}
	}
	if lines == nil {
		return ""
	}
	slices.Sort(lines)
	return "\nTraces are from the simulator in github.com/ben-manes/caffeine, with their keys renumbered:\n\n" + strings.Join(lines, "")
}
