package offheap

import (
	"github.com/arena/arena/internal/kv/snapshot"
	"github.com/arena/arena/internal/report"
)

// Every error in this module wraps one of these; test for them with [errors.Is]. After a failure
// the allocator, Map or cache stays usable, and so does all that it handed out.
var (
	// ErrClosed means that the allocator, Map or cache was closed, or was not made by its constructor.
	ErrClosed = report.ErrClosed
	// ErrInvalid means that a size, alignment or option makes no sense, or overflows.
	ErrInvalid = report.ErrInvalid
	// ErrLimit means that a Limit, a cache's MaxBytes, or a fixed bound such as a key's length, forbids the request.
	ErrLimit = report.ErrLimit
	// ErrNoMemory means that the operating system refused memory.
	ErrNoMemory = report.ErrNoMemory
	// ErrPointers means that a type holds Go pointers. The error names the field.
	ErrPointers = report.ErrPointers
	// ErrBadFree means that memory was freed twice, is not the start of an allocation, or is not
	// from this allocator.
	ErrBadFree = report.ErrBadFree
	// ErrSnapshot means that the input of a Load is not a snapshot, or is damaged, cut short, of a newer
	// format, of another label or of other types. The error says which.
	ErrSnapshot = snapshot.ErrSnapshot
	// ErrSnapshotType is an ErrSnapshot for a file that is whole, but whose entries do not fit the Map's
	// types. The error names the field, both types, and what to do.
	ErrSnapshotType = snapshot.ErrType
)
