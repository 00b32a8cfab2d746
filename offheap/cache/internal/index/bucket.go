package index

import (
	"iter"
	"math/bits"
	"unsafe"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/policy"
	"github.com/arena/arena/offheap/cache/internal/space"
)

const (
	slotsPerBucket = 8
	bucketsPerPage = space.SegmentSize / BucketSize
)

// A Bucket is one cache line of the index. A key's slot is in its home bucket or in a later one, and
// then every bucket before it, from home on, is full. How the bits of a hash are used:
//
//	63..44 shard and page   47..32 ghost   31..8 home bucket   7..0 tag
type Bucket struct {
	tags      uint64 // a byte for each slot; 0 is empty
	low       [slotsPerBucket]uint32
	high      [slotsPerBucket]uint8 // with low, the entry's location
	ghosts    [6]uint16             // keys lately evicted from probation, newest first
	distances uint32                // four bits for each slot: how far it is from home, up to far
}

const (
	BucketSize = 64
	_          = -(unsafe.Sizeof(Bucket{}) - BucketSize) // compiles only if they are equal
)

// A page is the address of a segment of buckets. Were it a pointer to an array, each use would load
// the first bucket to check for nil, which is a cache miss.
type page uintptr

func (p page) Bucket(i int) *Bucket {
	return (*Bucket)(core.Pointer(uintptr(p) + uintptr(i)*BucketSize))
}

func (p page) Bytes() []byte { return core.Bytes(uintptr(p), space.SegmentSize) }

func TagOf(hash uint64) uint8 { return max(uint8(hash), 1) }

func HomeOf(hash uint64) int { return int(uint64(uint32(hash)>>8) * bucketsPerPage >> 24) }

// slots is a set of a bucket's slots: the top bit of a byte for each.
type slots uint64

const allSlots slots = 0x8080808080808080

func (s slots) First() int { return bits.TrailingZeros64(uint64(s)) / 8 % slotsPerBucket }

func (s slots) rest() slots { return s & (s - 1) }

func (b *Bucket) Match(tag uint8) slots {
	const low7 = ^uint64(allSlots)
	x := b.tags ^ uint64(tag)*0x0101010101010101
	return slots(^(x&low7 + low7 | x | low7))
}

func (b *Bucket) Occupied() slots { return allSlots &^ b.Match(0) }

func (b *Bucket) full() bool { return b.Match(0) == 0 }

// Far stands for that distance or any greater, which only the key can tell.
const Far = 15

func (b *Bucket) Distance(i int) int { return int(b.distances >> (4 * i) & Far) }

func (b *Bucket) put(i int, tag uint8, at space.Location, distance int) {
	b.tags |= uint64(tag) << (8 * i)
	b.distances |= uint32(min(distance, Far)) << (4 * i)
	b.SetLocation(i, at)
}

func (b *Bucket) erase(i int) {
	b.tags &^= 0xff << (8 * i)
	b.distances &^= Far << (4 * i)
}

func (b *Bucket) Location(i int) space.Location {
	return space.Location(b.high[i])<<32 | space.Location(b.low[i])
}

func (b *Bucket) SetLocation(i int, at space.Location) {
	b.low[i], b.high[i] = uint32(at), uint8(at>>32)
}

// A ghost is a fingerprint plus the epoch of its eviction, so it fades without being erased.
func (b *Bucket) AddGhost(hash uint64, epoch uint16) {
	g := &b.ghosts
	g[5], g[4], g[3], g[2], g[1], g[0] = g[4], g[3], g[2], g[1], g[0], uint16(hash>>32)+epoch
}

func (b *Bucket) HasGhost(hash uint64, epoch uint16) bool {
	fresh := uint16(hash>>32) + epoch
	for _, ghost := range &b.ghosts {
		if fresh-ghost < policy.GhostEpochs {
			return true
		}
	}
	return false
}

func NextBucket(i int) int {
	if i++; i == bucketsPerPage {
		return 0
	}
	return i
}

// A Slot is one place in a page.
type Slot struct {
	*Bucket
	I int
}

func (s Slot) Target() space.Location { return s.Location(s.I) }

// Insert needs a page that is not full.
func (p page) Insert(hash uint64, at space.Location) {
	for i, distance := HomeOf(hash), 0; ; i, distance = NextBucket(i), distance+1 {
		if empty := p.Bucket(i).Match(0); empty != 0 {
			p.Bucket(i).put(empty.First(), TagOf(hash), at, distance)
			return
		}
	}
}

// Candidates yields the slots in which hash's key may be: those with its tag, from its home on.
func (p page) Candidates(hash uint64) iter.Seq[Slot] {
	return func(yield func(Slot) bool) {
		for i := HomeOf(hash); ; i = NextBucket(i) {
			b := p.Bucket(i)
			for match := b.Match(TagOf(hash)); match != 0; match = match.rest() {
				if !yield(Slot{b, match.First()}) {
					return
				}
			}
			if !b.full() {
				return
			}
		}
	}
}

// SlotOf returns the slot that points to an entry, which must be indexed.
func (p page) SlotOf(hash uint64, at space.Location) Slot {
	for candidate := range p.Candidates(hash) {
		if candidate.Target() == at {
			return candidate
		}
	}
	panic("cache: a live entry is not in the index; something has overwritten the cache's memory")
}

func (p page) numberOf(b *Bucket) int { return int(space.AddressOf(b)-uintptr(p)) / BucketSize }

// Remove empties a slot, and moves later keys back to keep the buckets before them full. Leaving the
// holes would be cheaper, but under steady eviction probes would grow to ten buckets.
func (p page) Remove(hole Slot, hashAt func(space.Location) uint64) {
	more := hole.full()
	hole.erase(hole.I)
	for i, gap := p.numberOf(hole.Bucket), 1; more; gap++ {
		i = NextBucket(i)
		b := p.Bucket(i)
		more = b.full()
		for rest := b.distances; rest != 0; {
			k := bits.TrailingZeros32(rest) / 4
			rest &^= Far << (4 * k)
			distance := b.Distance(k)
			if distance == Far {
				distance = (i - HomeOf(hashAt(b.Location(k))) + bucketsPerPage) % bucketsPerPage
			}
			if distance >= gap {
				hole.put(hole.I, uint8(b.tags>>(8*k)), b.Location(k), distance-gap)
				b.erase(k)
				hole, gap = Slot{b, k}, 0
				break
			}
		}
	}
}
