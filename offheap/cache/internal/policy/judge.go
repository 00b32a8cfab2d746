package policy

import "sync/atomic"

// A Judge decides on the entries of one shard, under that shard's lock. It goes by what it was told when
// it last conferred with the Policy, so that a decision touches nothing that other shards write.
type Judge struct {
	gate    atomic.Uint32 // a gate
	regrets atomic.Int32  // misses of young ghosts since then

	door    bool  // new keys go straight to Main
	opened  Epoch // when they last did
	strict  bool  // it takes two reads to leave Probation for Main
	pull    int64 // on the target, since then
	newSize int64 // of the entries lately dropped from Probation, on average, times sizeWindow
}

const (
	// Main is stale when its oldest entry has waited for this many capacities. A longer loop gets no hits,
	// and a shorter wait lets a new loop in sooner.
	staleAfter = 6

	// Main is rushed when its lap is shorter than this. Entries that are read only once are then pushing out
	// a working set, unless all of it is read in every lap.
	rushedBelow = epochsPerCapacity * 5 / 4

	sizeWindow = 32 // entries
)

// Confer reports to the Policy, and learns how things stand. meanSize is that of the shard's entries.
func (j *Judge) Confer(p *Policy, c Census, meanSize int64) {
	if j.regrets.Load() > 0 {
		// Twice, so that the target overshoots. If it only just reached the age at which entries are read, the
		// least delay would drop them all again.
		j.pull += 2 * int64(j.regrets.Swap(0)) * meanSize
	}
	p.pull(j.pull)
	j.pull = 0

	// Main's lap is the age of its oldest entry: about how long one lasts there unread.
	now, stale := p.Now(), Epoch(staleAfter*epochsPerCapacity)
	lap := now - c.MainSince
	if c.Main == 0 {
		lap = stale
	}
	if j.newSize/sizeWindow > 2*meanSize {
		stale /= 2 // values have grown, so the old ones are no long loop, and their index wastes room
	}
	if j.door = !p.full() || lap >= stale; j.door {
		j.opened = now
	}
	// A lap that is short because the door has filled Main says nothing about promotions.
	j.strict = lap < min(rushedBelow, now-j.opened) && p.nearMinTarget()
	j.gate.Store(uint32(newGate(now, min(lap, oldestGhost))))
}

// Missed takes note of a lookup that found nothing. Alone of these methods, it needs no lock.
func (j *Judge) Missed(g *Ghosts, hash uint64) {
	if gate(j.gate.Load()).admits(g, hash) {
		j.regrets.Add(1)
	}
}

// Admit says which queue a new key joins, and with how many reads. Coming back counts as one.
func (j *Judge) Admit(g *Ghosts, hash uint64) (q Queue, reads uint8) {
	switch {
	case gate(j.gate.Load()).admits(g, hash):
		return Main, 1
	case j.door:
		return Main, 0
	}
	return Probation, 0
}

// Review says whether an entry at the head of a queue goes to the end of Main, and with how many reads.
func (j *Judge) Review(q Queue, reads uint8, size int) (left uint8, keep bool) {
	switch {
	case reads == 0, reads == 1 && q == Probation && j.strict:
		return 0, false
	case q == Probation:
		return reads / 2, true
	}
	j.pull -= int64(size)
	return 0, true
}

// Drop takes note of an entry that is evicted from a queue, which it joined in the given epoch.
func (j *Judge) Drop(g *Ghosts, hash uint64, q Queue, epoch Epoch, size int) {
	if q == Probation {
		addGhost(g, hash, epoch)
		j.pull -= int64(size) / 8
		j.newSize += int64(size) - j.newSize/sizeWindow
	}
}
