package offheap

import (
	"fmt"
	"log/slog"

	"github.com/arena/arena/internal/report"
)

// Stats is a reading of an allocator's memory. It is humanized for fmt and slog, and exact in JSON.
// After Close, InUse and Held are 0 and the rest stays.
type Stats struct {
	Kind   string // "arena", "pool", "heap", "map" or "cache"; "total" from Total
	Name   string // from the options
	InUse  Size   // handed out and not yet freed; an arena counts whole blocks
	Held   Size   // taken from the page cache, used or not
	Peak   Size   // highest Held
	Limit  Size   // 0 is no limit
	Site   string // file:line of the constructor's caller
	Leaked bool   // dropped without Close
}

// String gives one line, such as
//
//	arena "memtable": 1.2 GiB in use, 1.3 GiB held, limit 2.0 GiB
func (s Stats) String() string {
	line := fmt.Sprintf("%s: %v in use, %v held", report.Allocator(s.Kind, s.Name), s.InUse, s.Held)
	if s.Limit != 0 {
		line += ", limit " + s.Limit.String()
	}
	if s.Leaked {
		line += ", leaked"
		if s.Site != "" {
			line += fmt.Sprintf(" from %q", s.Site)
		}
	}
	return line
}

// LogValue gives slog a group of humanized attributes, without those that are unset.
func (s Stats) LogValue() slog.Value {
	attrs := []slog.Attr{slog.String("kind", s.Kind)}
	if s.Name != "" {
		attrs = append(attrs, slog.String("name", s.Name))
	}
	attrs = append(attrs,
		slog.String("in_use", s.InUse.String()),
		slog.String("held", s.Held.String()),
		slog.String("peak", s.Peak.String()))
	if s.Limit != 0 {
		attrs = append(attrs, slog.String("limit", s.Limit.String()))
	}
	if s.Leaked {
		attrs = append(attrs, slog.Bool("leaked", true), slog.String("site", s.Site))
	}
	return slog.GroupValue(attrs...)
}
