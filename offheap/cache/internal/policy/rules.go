// Package policy decides what is admitted, kept and evicted: numbers in, decisions out.
package policy

// A Treatment says what cleaning a segment does with its entries. All drop the expired ones.
type Treatment uint8

const (
	Sweep     Treatment = iota // leave the others where they are
	Compact                    // move the others to the end of their queue
	EvictCold                  // S3-FIFO: move those that were read to the main queue, drop the rest
	EvictAll
)

// S3-FIFO keeps a tenth of the cache for entries on probation.
const ProbationShare = 10

// An Order says how the next segment to clean is chosen.
type Order uint8

const (
	oldestFirst Order = iota // after any that is due
	AtRandom                 // after any that is due
	OldestOnly
)

// A ghost is remembered for this many epochs. A key that has none is mistaken for one with a
// chance of at most 6 * ghostEpochs / 65,536.
const GhostEpochs = 8

// EpochEnds reports whether a shard with so many entries has made an epoch's worth of ghosts.
func EpochEnds(ghosts, entries int64) bool { return ghosts*GhostEpochs >= entries }

// Judge says whether an entry at the head of a queue goes to the main queue, and with how many reads.
func Judge(q Queue, reads uint8) (left uint8, keep bool) {
	if q == Probation || reads == 0 {
		return 0, reads > 0
	}
	return reads - 1, true
}

// Rewritten is the count of reads of an entry that was just written again.
func Rewritten(reads uint8) uint8 { return max(reads, 1) }

// NextQueue is the queue to evict from, given their lengths.
func NextQueue(onProbation, inMain int) Queue {
	if ProbationShare*onProbation > onProbation+inMain {
		return Probation
	}
	return Main
}

// OrderAfter is how a Set that needs some segments chooses, once it has moved toil bytes in vain.
func OrderAfter(toil, need, unit int) Order {
	switch patience := (24 + need) * unit; {
	case toil > 4*patience:
		return OldestOnly
	case toil > patience:
		return AtRandom
	}
	return oldestFirst
}

// The queues of S3-FIFO.
type Queue uint8

const (
	Probation Queue = iota
	Main
)
