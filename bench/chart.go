package main

import (
	"fmt"
	"html"
	"log"
	"slices"
	"strings"
)

// serviceChart draws the tail latency and the resident memory of service/default as bars, side by side.
func serviceChart(results []result) string {
	at := slices.IndexFunc(results, func(r result) bool { return r.name == "service/default" })
	if at < 0 {
		log.Fatal("the chart needs the experiment service/default")
	}
	r := results[at]
	const top, rowHeight, left, panelWidth, longestBar = 78, 28, 104, 330, 240

	var svg strings.Builder
	text := func(x, y int, attributes, s string) {
		fmt.Fprintf(&svg, "<text x=\"%d\" y=\"%d\" %s>%s</text>\n", x, y, attributes, html.EscapeString(s))
	}
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="14" fill="#24292f">`+"\n",
		left+2*panelWidth, top+len(r.sides)*rowHeight+10)
	svg.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	text(12, 26, `font-size="16" font-weight="bold"`, fmt.Sprintf("A service with %d million cached entries, at %d,000 requests a second", serviceEntries/1_000_000, arrivalRate/1000))
	for row, s := range r.sides {
		name := s.name
		if row == 0 {
			name = "this cache"
		}
		text(left-10, top+row*rowHeight+15, `text-anchor="end"`, name)
	}
	for panel, p := range []struct{ figure, title, unit string }{
		{"p99.9 ms", "p99.9 latency (lower is better)", "ms"}, {"peak resident MiB", "Peak resident memory", "MiB"},
	} {
		column := slices.IndexFunc(r.medians[0], func(f figure) bool { return f.Name == p.figure })
		largest, x := 0.0, left+panel*panelWidth
		for _, figures := range r.medians {
			largest = max(largest, figures[column].Value)
		}
		text(x, top-14, `fill="#57606a"`, p.title)
		for row, figures := range r.medians {
			colour, value := "#afb8c1", figures[column].Value
			if row == 0 {
				colour = "#0969da"
			}
			width := max(int(value/largest*longestBar), 1)
			fmt.Fprintf(&svg, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"20\" fill=%q/>\n", x, top+row*rowHeight, width, colour)
			text(x+width+6, top+row*rowHeight+15, "", round3(value)+" "+p.unit)
		}
	}
	return svg.String() + "</svg>\n"
}
