// Package report has what users are told: the sentinel errors, which package offheap exports and
// documents, and the wording of byte counts and names in errors and logs.
package report

import (
	"errors"
	"fmt"
)

// The sentinels.
var (
	ErrClosed   = errors.New("allocator is closed")
	ErrInvalid  = errors.New("invalid argument")
	ErrLimit    = errors.New("limit reached")
	ErrNoMemory = errors.New("the operating system refused memory")
	ErrPointers = errors.New("type holds Go pointers")
	ErrBadFree  = errors.New("bad free")
)

// Invalid is ErrInvalid with a cause.
func Invalid(cause string) error {
	return fmt.Errorf("%w: %s", ErrInvalid, cause)
}
