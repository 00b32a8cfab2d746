package budget

import "time"

const (
	// The pause between recounts doubles from minPause to maxPause while the data stays alive.
	minPause = time.Second
	maxPause = 8 * time.Second
	// restFactor keeps the recounts of a large heap to a twentieth of the time.
	restFactor = 20
)

// A recount paces the collections that ask whether Go's data is still alive. The floor rests on the
// last collection, and a program that allocates only off-heap never causes another.
type recount struct {
	next   time.Time     // none is due before then
	pause  time.Duration // 0 until the first recount since the process went over
	cycles int64         // the collections seen so far
}

// due reports whether to collect now. overBudget says that the floor holds the process over its budget.
func (r *recount) due(now time.Time, cycles int64, overBudget bool) bool {
	if !overBudget {
		r.pause = 0
	} else if later := now.Add(r.pause); cycles != r.cycles && later.After(r.next) {
		r.next = later // a collection of the program's own is as good
	}
	r.cycles = cycles
	return overBudget && !now.Before(r.next)
}

// done records a collection that due asked for.
func (r *recount) done(began, ended time.Time, cycles int64) {
	r.pause = min(max(2*r.pause, minPause), maxPause)
	r.next, r.cycles = ended.Add(max(r.pause, restFactor*ended.Sub(began))), cycles
}
