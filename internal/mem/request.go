package mem

import "github.com/arena/arena/internal/report"

// ErrTooLarge is for a size beyond MaxSize.
var ErrTooLarge = report.Invalid("the size overflows the address space")

var (
	errNegative = report.Invalid("the size is negative")
	errAlign    = report.Invalid("the alignment is not a power of two from 1 to 4096")
)

// CheckRequest refuses a size or an alignment that no allocator could serve.
func CheckRequest(n, align int) error {
	switch {
	case n < 0:
		return errNegative
	case n > MaxSize:
		return ErrTooLarge
	case !ValidAlign(align):
		return errAlign
	}
	return nil
}

// ValidAlign reports whether align is a power of two from 1 to MaxAlign.
func ValidAlign(align int) bool {
	return uint(align-1) < MaxAlign && align&(align-1) == 0
}
