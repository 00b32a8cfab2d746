package front

import _ "unsafe" // for linkname

// The runtime promises to keep these two for packages outside it; see go.dev/issue/67401.

// procPin disables preemption and returns the number of the current processor.
//
//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
