package main

import (
	"fmt"
	"html"
	"log"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

const (
	ourColour  = "#0969da"
	quietText  = `fill="#57606a"`
	alignRight = `text-anchor="end"`
	centred    = `text-anchor="middle"`
)

// A drawing is an SVG file in the making.
type drawing struct{ strings.Builder }

func newDrawing(width, height int, title string) *drawing {
	d := new(drawing)
	fmt.Fprintf(d, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="14" fill="#24292f">`+"\n", width, height)
	d.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	d.text(12, 26, `font-size="16" font-weight="bold"`, title)
	return d
}

func (d *drawing) text(x, y int, attributes, s string) {
	fmt.Fprintf(d, "<text x=\"%d\" y=\"%d\" %s>%s</text>\n", x, y, attributes, html.EscapeString(s))
}

// line joins points, each of which is an x and then a y.
func (d *drawing) line(attributes string, points ...int) {
	fmt.Fprintf(d, "<polyline points=%q fill=\"none\" %s/>\n", strings.Trim(fmt.Sprint(points), "[]"), attributes)
}

func (d *drawing) finish() string { return d.String() + "</svg>\n" }

func resultOf(results []result, name string) result {
	at := slices.IndexFunc(results, func(r result) bool { return r.name == name })
	if at < 0 {
		log.Fatal("the chart needs the experiment ", name)
	}
	return results[at]
}

// column is one figure of every side.
func (r result) column(name string) (values []float64) {
	at := slices.IndexFunc(r.medians[0], func(f figure) bool { return f.Name == name })
	for _, figures := range r.medians {
		values = append(values, figures[at].Value)
	}
	return values
}

// serviceChart draws the tail latency and the resident memory of service/default as bars, side by side, under those
// of our cache with a budget.
func serviceChart(results []result) string {
	const top, rowHeight, left, panelWidth, longestBar = 78, 28, 164, 330, 240
	r := resultOf(results, "service/default")
	r.sides = append([]side{{name: "ours, with a budget"}, {name: "ours, without one"}}, r.sides[1:]...)
	r.medians = slices.Concat(resultOf(results, "service/budget").medians[:1], r.medians)
	d := newDrawing(left+2*panelWidth, top+len(r.sides)*rowHeight+10,
		fmt.Sprintf("A service with %d million cached entries, at %d,000 requests a second", serviceEntries/1_000_000, arrivalRate/1000))
	for row, s := range r.sides {
		d.text(left-10, top+row*rowHeight+15, alignRight, s.name)
	}
	for panel, p := range []struct{ figure, title, unit string }{
		{"p99 ms", "p99 latency (lower is better)", "ms"}, {"peak resident MiB", "Peak resident memory", "MiB"},
	} {
		values, x := r.column(p.figure), left+panel*panelWidth
		d.text(x, top-14, quietText, p.title)
		for row, value := range values {
			colour := "#afb8c1"
			if row < 2 {
				colour = ourColour
			}
			width := max(int(value/slices.Max(values)*longestBar), 1)
			fmt.Fprintf(d, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"20\" fill=%q/>\n", x, top+row*rowHeight, width, colour)
			d.text(x+width+6, top+row*rowHeight+15, "", round3(value)+" "+p.unit)
		}
	}
	return d.finish()
}

// mapChart draws the resident memory and the time of a collection against the number of records, side by side.
// Both axes are logarithmic.
func mapChart(results []result) string {
	const top, height, left, width, panelWidth = 108, 220, 66, 290, 382
	strokes := []string{ // one for each of mapSides
		`stroke="` + ourColour + `" stroke-width="3.5"`, `stroke="#bc4c00" stroke-width="2"`,
		`stroke="#57606a" stroke-width="2" stroke-dasharray="7 3"`, `stroke="#1a7f37" stroke-width="2" stroke-dasharray="2 3"`,
	}
	d := newDrawing(2*panelWidth, top+height+54, "A map of small records under string keys (lower is better)")
	for i, s := range resultOf(results, "map/records/"+mapSizes[0].name).sides {
		d.line(strokes[i], 12+i*186, 50, 42+i*186, 50)
		d.text(48+i*186, 55, "", s.name)
	}
	fewest, most := float64(mapSizes[0].entries), float64(mapSizes[len(mapSizes)-1].entries)
	for panel, p := range []struct{ figure, title string }{
		{"peak resident, MiB", "Peak resident memory, MiB"}, {"full collection, ms", "A full collection, ms"},
	} {
		var values [][]float64 // for each size, of each side
		for _, size := range mapSizes {
			values = append(values, resultOf(results, "map/records/"+size.name).column(p.figure))
		}
		low := math.Floor(math.Log10(slices.Min(slices.Concat(values...))))
		high := math.Floor(math.Log10(slices.Max(slices.Concat(values...)))) + 1
		x := func(entries float64) int {
			return left + panel*panelWidth + int(width*math.Log(entries/fewest)/math.Log(most/fewest))
		}
		y := func(value float64) int { return top + int(height*(high-math.Log10(value))/(high-low)) }

		d.text(x(fewest), top-16, quietText, p.title)
		for power := low; power <= high; power++ {
			value := math.Pow(10, power)
			d.line(`stroke="#d8dee4"`, x(fewest), y(value), x(most), y(value))
			d.text(x(fewest)-8, y(value)+5, alignRight, humanize.Commaf(value))
		}
		for _, size := range mapSizes {
			d.text(x(float64(size.entries)), top+height+22, centred, size.name)
		}
		d.text(x(fewest)+width/2, top+height+44, centred+" "+quietText, "entries")
		for side, stroke := range slices.Backward(strokes) { // ours goes on top
			var points []int
			for i, size := range mapSizes {
				points = append(points, x(float64(size.entries)), y(values[i][side]))
			}
			d.line(stroke, points...)
		}
	}
	return d.finish()
}
