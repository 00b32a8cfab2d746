package policy

// Patience bounds the work that one Set does to make room. The oldest segments may be a long run of
// entries that were all read, and those that expired first may all have had their TTLs renewed.
//
// Sweeps and moves are counted apart, so that sweeps in vain never cost an entry that was read.
type Patience struct{ allowed, swept, moved int64 }

// A Temper says how much patience is left.
type Temper uint8

// The tempers.
const (
	Calm      Temper = iota // take the first in line
	Restless                // look for a promising one at random, to get out of the run
	Ruthless                // do not sweep; evict any segment, even what was read in it
	Desperate               // do not compact; evict even what is recent or being rewritten
)

// A Set may move this much more than it needs before it grows restless, and four times that in all: about
// a millisecond of small entries.
const allowance = 384 << 10

// NewPatience is for a Set that needs so many bytes.
func NewPatience(need int) Patience { return Patience{allowed: allowance + int64(need)} }

// Swept counts bytes that a sweep read and left, or half those that a compaction moved, which promises
// room. Reading is cheaper than moving.
func (p *Patience) Swept(bytes int) { p.swept += int64(bytes) / 4 }

// Moved counts bytes that an eviction kept.
func (p *Patience) Moved(bytes int) { p.moved += int64(bytes) }

// ToSweep is the temper for sweeping.
func (p *Patience) ToSweep() Temper { return p.temper(p.swept) }

// ToEvict is the temper for evicting.
func (p *Patience) ToEvict() Temper { return p.temper(p.moved) }

func (p *Patience) temper(spent int64) Temper {
	switch {
	case spent > 16*p.allowed:
		return Desperate
	case spent > 4*p.allowed:
		return Ruthless
	case spent > p.allowed:
		return Restless
	}
	return Calm
}

// Settled reports whether entries that joined a queue in an epoch have had time to be read since, so that
// they may be evicted out of turn if they were not.
func (p *Policy) Settled(since Epoch) bool { return p.Now()-since >= 3 }
