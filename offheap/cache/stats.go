package cache

import (
	"fmt"
	"log/slog"
	"runtime"

	"github.com/arena/arena/internal/registry"
	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/offheap"
)

// Stats is a reading of a cache. InUse counts the entries with their headers, and Limit is MaxBytes.
// Hits and Misses count the lookups of Get, GetMany and GetOrLoad. Evictions counts entries dropped
// for room, Expirations those dropped because their time had come, and Sets those stored, by any method.
type Stats struct {
	offheap.Stats
	Entries, Hits, Misses, Evictions, Expirations, Sets int64
}

// Stats reports the cache's memory and counts.
func (c *Cache) Stats() Stats {
	defer runtime.KeepAlive(c)
	n := c.entries.Count()
	memory := offheap.Stats(registry.Read[offheap.Size](c.registered(), kind))
	return Stats{memory, n.Entries, n.Hits, n.Misses, n.Evictions, n.Expirations, n.Sets}
}

// String gives one line, such as
//
//	cache "users": 230 MiB in use, 256 MiB held, limit 256 MiB, 2,031,616 entries, 93.4% hit ratio, ...
//
// It leaves out the hit ratio until there has been a lookup.
func (s Stats) String() string {
	line := fmt.Sprintf("%v, %s", s.Stats, report.Count(s.Entries, "entry"))
	if s.Hits != 0 || s.Misses != 0 {
		line += ", " + s.hitRatio() + " hit ratio"
	}
	return fmt.Sprintf("%s, %s, %s", line, report.Count(s.Evictions, "eviction"), report.Count(s.Expirations, "expiration"))
}

// LogValue gives slog the attributes of [offheap.Stats.LogValue], the counts and the hit ratio.
func (s Stats) LogValue() slog.Value {
	return slog.GroupValue(append(s.Stats.LogValue().Group(),
		slog.Int64("entries", s.Entries),
		slog.String("hit_ratio", s.hitRatio()),
		slog.Int64("hits", s.Hits),
		slog.Int64("misses", s.Misses),
		slog.Int64("evictions", s.Evictions),
		slog.Int64("expirations", s.Expirations),
		slog.Int64("sets", s.Sets))...)
}

func (s Stats) hitRatio() string {
	return fmt.Sprintf("%.1f%%", 100*float64(s.Hits)/max(float64(s.Hits)+float64(s.Misses), 1))
}
