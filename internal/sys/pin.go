// Package sys is what the library needs of the runtime, the processor and the system, beside memory itself:
// pinning, prefetching, streaming, the real clock, typed allocation, a caller's address, and readings of the process.
package sys

import _ "unsafe" // for linkname

// Pin ties the goroutine to its processor, whose number it returns, so that it can use that processor's
// share of some state without a lock. A pinned goroutine may not block, panic or call C.
func Pin() int { return procPin() }

// Unpin undoes Pin.
func Unpin() { procUnpin() }

// Processor returns the number of the processor that the goroutine was on a moment ago.
func Processor() int {
	processor := procPin()
	procUnpin()
	return processor
}

// The runtime promises to keep these two for packages outside it; see go.dev/issue/67401.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
