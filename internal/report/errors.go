// Package report has what users are told: the sentinel errors, which package offheap exports and
// documents, and the wording of sizes, counts and names in errors and logs.
package report

import "errors"

// The sentinels.
var (
	ErrClosed   = errors.New("closed")
	ErrInvalid  = errors.New("invalid argument")
	ErrLimit    = errors.New("limit reached")
	ErrNoMemory = errors.New("the operating system refused memory")
	ErrPointers = errors.New("type holds Go pointers")
	ErrBadFree  = errors.New("bad free")
)

// Invalid is ErrInvalid with a cause. As the value of a package's variable, it takes no work at start-up.
func Invalid(cause string) error { return invalid(cause) }

type invalid string

func (cause invalid) Error() string { return ErrInvalid.Error() + ": " + string(cause) }
func (invalid) Unwrap() error       { return ErrInvalid }
