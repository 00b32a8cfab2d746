package offheap

import "github.com/arena/arena/internal/fail"

// Every error in this module wraps one of these; test for them with [errors.Is]. After a failure
// the allocator, and all that it handed out, stay usable.
var (
	// ErrClosed means that the allocator was closed, or was not made by its constructor.
	ErrClosed = fail.ErrClosed
	// ErrInvalid means that a size, alignment or option makes no sense, or overflows.
	ErrInvalid = fail.ErrInvalid
	// ErrLimit means that the allocator's own limit forbids the request.
	ErrLimit = fail.ErrLimit
	// ErrNoMemory means that the operating system refused memory.
	ErrNoMemory = fail.ErrNoMemory
	// ErrPointers means that a type holds Go pointers. The error names the field.
	ErrPointers = fail.ErrPointers
	// ErrBadFree means that memory was freed twice, is not the start of an allocation, or is not
	// from this allocator.
	ErrBadFree = fail.ErrBadFree
)
