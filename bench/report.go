package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A result has the median figures of each side of an experiment.
type result struct {
	experiment
	medians []figures
}

func median(values []float64) float64 {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func medians(samples []figures) figures {
	out := slices.Clone(samples[0])
	for i := range out {
		var values []float64
		for _, sample := range samples {
			values = append(values, sample[i].Value)
		}
		out[i].Value = median(values)
	}
	return out
}

// round3 gives three significant digits, or the whole number if that has more.
func round3(value float64) string {
	decimals := 0
	if value != 0 {
		decimals = min(max(2-int(math.Floor(math.Log10(math.Abs(value)))), 0), 3)
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func row(out *strings.Builder, cells ...string) {
	fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | "))
}

// table is Markdown, so that the docs can take it as it is.
func (r result) table() string {
	var out strings.Builder
	head, rule := []string{""}, []string{"---"}
	for _, f := range r.medians[0] {
		head, rule = append(head, f.Name), append(rule, "---:")
	}
	if !r.noRatio {
		head, rule = append(head, "÷ first row"), append(rule, "---:")
	}
	fmt.Fprintf(&out, "`%s`: %s\n\n", r.name, r.title)
	row(&out, head...)
	row(&out, rule...)
	for i, s := range r.sides {
		cells := []string{s.name}
		for _, f := range r.medians[i] {
			cells = append(cells, round3(f.Value))
		}
		if !r.noRatio {
			cells = append(cells, fmt.Sprintf("%.2f", r.medians[i][0].Value/r.medians[0][0].Value))
		}
		row(&out, cells...)
	}
	return out.String()
}
