package policy

import "sync/atomic"

// A ShardPolicy decides on the entries of one shard, under that shard's lock. It goes by what it learnt
// at its last Sync with the Policy, so that a decision touches nothing that other shards write.
type ShardPolicy struct {
	window      atomic.Uint32 // a ghostWindow
	ghostMisses atomic.Int32  // of young ghosts, since the last Sync

	admitToMain   bool  // new keys go straight to Main
	admittedAt    Epoch // when they last did
	needsTwoReads bool  // it takes two reads to leave Probation for Main
	targetChange  int64 // since the last Sync
	newSize       int64 // of the entries lately dropped from Probation, on average, times sizeWindow
}

const (
	// Main is stale when its oldest entry has waited for this many capacities. A longer loop gets no hits,
	// and a shorter wait lets a new loop in sooner.
	staleAfter = 6

	// When Main's lap is shorter than this, entries that are read only once are pushing out a working
	// set, unless all of it is read in every lap.
	shortLap = epochsPerCapacity * 5 / 4

	sizeWindow = 32 // entries
)

// Sync reports to the Policy, and learns how things stand. meanSize is that of the shard's entries.
func (s *ShardPolicy) Sync(p *Policy, q QueueStats, meanSize int64) {
	if s.ghostMisses.Load() > 0 {
		// Values that are read once, some time after their write, need a longer Probation (after ARC). A miss counts
		// even if no Set follows. It counts twice, so that the target overshoots: if that only just reached the age
		// at which entries are read, the least delay would drop them all again.
		s.targetChange += 2 * int64(s.ghostMisses.Swap(0)) * meanSize
	}
	p.moveTarget(s.targetChange)
	s.targetChange = 0

	// Main's lap is the age of its oldest entry: about how long one lasts there unread.
	now, stale := p.Now(), Epoch(staleAfter*epochsPerCapacity)
	lap := now - q.MainSince
	if q.Main == 0 {
		lap = stale
	}
	if s.newSize/sizeWindow > 2*meanSize {
		stale /= 2 // values have grown, so the old ones are no long loop, and their index wastes room
	}
	// New keys go to Main while there is room, so that a loop's second pass hits. They also do when Main is stale,
	// for it would otherwise shut out any loop that is too long for ghosts.
	if s.admitToMain = !p.full() || lap >= stale; s.admitToMain {
		s.admittedAt = now
	}
	// A lap that is short because new keys have filled Main says nothing about promotions.
	s.needsTwoReads = lap < min(shortLap, now-s.admittedAt) && p.nearMinTarget()
	s.window.Store(uint32(newGhostWindow(now, min(lap, oldestGhost))))
}

// Missed takes note of a lookup that found nothing. Alone of these methods, it needs no lock.
func (s *ShardPolicy) Missed(g *Ghosts, hash uint64) {
	if ghostWindow(s.window.Load()).hasYoung(g, hash) {
		s.ghostMisses.Add(1)
	}
}

// Admit says which queue a new key joins, and with how many reads. Most start in Probation, so that a scan cannot
// push out the hot set.
//
// A key with a young ghost goes to Main, which is how a new working set gets in. Coming back counts as a read, or
// rows that are read once would push it out before its turn. An older ghost counts for nothing (after LIRS): in a
// loop that is longer than the cache, each key would push out the next one needed.
func (s *ShardPolicy) Admit(g *Ghosts, hash uint64) (q Queue, reads uint8) {
	switch {
	case ghostWindow(s.window.Load()).hasYoung(g, hash):
		return Main, 1
	case s.admitToMain:
		return Main, 0
	}
	return Probation, 0
}

// Keep says whether an entry at the head of a queue goes to the end of Main, and with how many reads.
func (s *ShardPolicy) Keep(q Queue, reads uint8, size int) (left uint8, keep bool) {
	switch {
	case reads == 0, reads == 1 && q == Probation && s.needsTwoReads:
		return 0, false
	case q == Probation:
		// With no reads, a hot set would be lost just after its promotion. With all of them, entries that were read
		// only once would take two laps, and Probation would lose its room.
		return reads / 2, true
	}
	// A second lap shows that Main can use more room. It spends all reads, or a sliding window's old keys would linger.
	s.targetChange -= int64(size)
	return 0, true
}

// Evicted takes note of an entry that was dropped from a queue, which it joined in the given epoch.
func (s *ShardPolicy) Evicted(g *Ghosts, hash uint64, q Queue, epoch Epoch, size int) {
	if q == Probation {
		addGhost(g, hash, epoch)
		s.targetChange -= int64(size) / 8 // or a target that an earlier workload raised might stay high
		s.newSize += int64(size) - s.newSize/sizeWindow
	}
}
