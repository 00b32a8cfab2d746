// Package promstats is the Prometheus collector that docs/production.md shows.
package promstats

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/arena/arena/offheap"
)

var held = prometheus.NewDesc("offheap_held_bytes", "Memory held off-heap.", []string{"kind", "name"}, nil)

// Collector reports each kind and name of allocator. Allocators may share both, so it sums them.
var Collector = prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
	sums := map[[2]string]offheap.Size{}
	for _, s := range offheap.Allocators() {
		sums[[2]string{s.Kind, strings.ToValidUTF8(s.Name, "?")}] += s.Held
	}
	for labels, sum := range sums {
		out <- prometheus.MustNewConstMetric(held, prometheus.GaugeValue, float64(sum), labels[:]...)
	}
})
