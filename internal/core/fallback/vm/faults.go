package vm

import "sync/atomic"

// Call is a kind of request to the system that tests can make fail.
type Call int

// The requests.
const (
	MapCall Call = iota
	ReleaseCall
	DiscardCall // fails by doing nothing, and reporting success
	RemapCall   // fails, and loses the range
	calls
)

var faults [calls]struct{ skip, count, failed atomic.Int64 }

// Fail lets the next skip calls pass and fails count after them. It returns how many calls the
// previous plan failed.
func (c Call) Fail(skip, count int64) int64 {
	faults[c].skip.Store(skip)
	faults[c].count.Store(count)
	return faults[c].failed.Swap(0)
}

func (c Call) fails() bool {
	f := &faults[c]
	if f.count.Load() <= 0 || f.skip.Add(-1) >= 0 {
		return false
	}
	f.count.Add(-1)
	f.failed.Add(1)
	return true
}
