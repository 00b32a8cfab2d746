package registry

import (
	"fmt"

	"github.com/arena/arena/internal/mem"
	"github.com/arena/arena/internal/report"
)

// Identity is the part of a Handle that words errors and keeps samples. A copy does not hide a leak.
type Identity struct{ entry *entry }

// Refuse words a failure: who was asked, for what, and why not. A bare ErrLimit gains the figures,
// and a bare ErrClosed the kind.
func (i Identity) Refuse(request string, cause error) error {
	e := i.entry
	if e == nil {
		return fmt.Errorf("%s: the receiver was not made by its constructor, so it acts as %w", request, report.ErrClosed)
	}
	//nolint:errorlint // one that is wrapped has its words already
	switch cause {
	case report.ErrClosed:
		cause = fmt.Errorf("the %s is %w", e.kind, cause)
	case report.ErrLimit:
		e.mu.Lock()
		u := e.usage()
		e.mu.Unlock()
		cause = fmt.Errorf("%w: %s held, limit %s", cause, report.Bytes(u.Held), report.Exact(u.Limit))
		if u.Limit < mem.PageSize {
			cause = fmt.Errorf("%w, which is less than one page of %s", cause, report.Bytes(mem.PageSize))
		}
	}
	return Refuse(e.kind, e.name, request, cause)
}

// Refuse words a failure of an allocator that has no Handle yet.
func Refuse(kind, name, request string, cause error) error {
	return fmt.Errorf("%s: %s: %w", report.Allocator(kind, name), request, cause)
}

// DescribeAllocate words a request for bytes.
func DescribeAllocate(n, align int) string {
	if align == 1 {
		return "allocate " + report.Exact(int64(n))
	}
	return fmt.Sprintf("allocate %s aligned to %d", report.Exact(int64(n)), align)
}

// CheckOption refuses a negative option.
func CheckOption[N ~int | ~int64](name string, value N) error {
	if value < 0 {
		return report.Invalid(fmt.Sprintf("%s is negative (%d)", name, int64(value)))
	}
	return nil
}
