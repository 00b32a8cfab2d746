package front

import "time"

// DecayPeriod is how long a heap's spare memory must go unused before it is given back, which then
// happens within another period. Only tests change it.
var DecayPeriod = 4 * time.Second

// flushFrom is the least that an idle heap must hold for its lists to be worth a stop-the-world.
const flushFrom = 1 << 20

// The states of Front.activity. A timer is pending unless the heap is idle.
const (
	idle  = iota
	quiet // no slow path has run since the last tick
	active
)

// noteActivity notes that a slow path ran. The caller does not hold mu.
func (f *Front) noteActivity() {
	if f.classMask != 0 && f.activity.Load() != active && f.activity.Swap(active) == idle {
		f.timer.After(DecayPeriod, f.tick)
	}
}

// tick gives back what went unused for a period. If the whole heap did, its lists go too, since a
// few slots can keep many spans from emptying. The next call then takes a slow path, and starts the timer again.
func (f *Front) tick() {
	var held int64
	if f.whileOpen(func() {
		f.central.Decay()
		held = f.central.Usage().Held
	}) != nil {
		return
	}
	if !f.activity.CompareAndSwap(quiet, idle) {
		f.activity.Store(quiet)
		f.timer.After(DecayPeriod, f.tick)
	} else if held >= flushFrom {
		f.Trim()
	}
}
