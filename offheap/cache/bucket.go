package cache

import (
	"iter"
	"math/bits"
	"unsafe"

	"github.com/arena/arena/internal/core"
)

const (
	slotsPerBucket = 8
	bucketsPerPage = segmentSize / bucketSize

	// A ghost is remembered for this many epochs. A key that has none is mistaken for one with a
	// chance of at most 6 * ghostEpochs / 65,536.
	ghostEpochs = 8
)

// A bucket is one cache line of the index. A key's slot is in its home bucket or in a later one, and
// then every bucket before it, from home on, is full. How the bits of a hash are used:
//
//	63..44 shard and page   47..32 ghost   31..8 home bucket   7..0 tag
type bucket struct {
	tags      uint64 // a byte for each slot; 0 is empty
	low       [slotsPerBucket]uint32
	high      [slotsPerBucket]uint8 // with low, the entry's location
	ghosts    [6]uint16             // keys lately evicted from probation, newest first
	distances uint32                // four bits for each slot: how far it is from home, up to far
}

const (
	bucketSize = 64
	_          = -(unsafe.Sizeof(bucket{}) - bucketSize) // compiles only if they are equal
)

// A page is the address of a segment of buckets. Were it a pointer to an array, each use would load
// the first bucket to check for nil, which is a cache miss.
type page uintptr

func (p page) bucket(i int) *bucket {
	return (*bucket)(core.Pointer(uintptr(p) + uintptr(i)*bucketSize))
}
func (p page) bytes() []byte { return core.Bytes(uintptr(p), segmentSize) }

func tagOf(hash uint64) uint8 { return max(uint8(hash), 1) }
func homeOf(hash uint64) int  { return int(uint64(uint32(hash)>>8) * bucketsPerPage >> 24) }

// slots is a set of a bucket's slots: the top bit of a byte for each.
type slots uint64

const allSlots slots = 0x8080808080808080

func (s slots) first() int  { return bits.TrailingZeros64(uint64(s)) / 8 % slotsPerBucket }
func (s slots) rest() slots { return s & (s - 1) }

func (b *bucket) match(tag uint8) slots {
	const low7 = ^uint64(allSlots)
	x := b.tags ^ uint64(tag)*0x0101010101010101
	return slots(^(x&low7 + low7 | x | low7))
}

func (b *bucket) occupied() slots { return allSlots &^ b.match(0) }

func (b *bucket) full() bool { return b.match(0) == 0 }

// far stands for that distance or any greater, which only the key can tell.
const far = 15

func (b *bucket) distance(i int) int { return int(b.distances >> (4 * i) & far) }

func (b *bucket) put(i int, tag uint8, at location, distance int) {
	b.tags |= uint64(tag) << (8 * i)
	b.distances |= uint32(min(distance, far)) << (4 * i)
	b.setLocation(i, at)
}

func (b *bucket) erase(i int) {
	b.tags &^= 0xff << (8 * i)
	b.distances &^= far << (4 * i)
}

func (b *bucket) location(i int) location { return location(b.high[i])<<32 | location(b.low[i]) }

func (b *bucket) setLocation(i int, at location) { b.low[i], b.high[i] = uint32(at), uint8(at>>32) }

// A ghost is a fingerprint plus the epoch of its eviction, so it fades without being erased.
func (b *bucket) addGhost(hash uint64, epoch uint16) {
	g := &b.ghosts
	g[5], g[4], g[3], g[2], g[1], g[0] = g[4], g[3], g[2], g[1], g[0], uint16(hash>>32)+epoch
}

func (b *bucket) hasGhost(hash uint64, epoch uint16) bool {
	fresh := uint16(hash>>32) + epoch
	for _, ghost := range &b.ghosts {
		if fresh-ghost < ghostEpochs {
			return true
		}
	}
	return false
}

func nextBucket(i int) int {
	if i++; i == bucketsPerPage {
		return 0
	}
	return i
}

// A slot is one place in a page.
type slot struct {
	*bucket
	i int
}

func (s slot) target() location { return s.location(s.i) }

// insert needs a page that is not full.
func (p page) insert(hash uint64, at location) {
	for i, distance := homeOf(hash), 0; ; i, distance = nextBucket(i), distance+1 {
		if empty := p.bucket(i).match(0); empty != 0 {
			p.bucket(i).put(empty.first(), tagOf(hash), at, distance)
			return
		}
	}
}

// candidates yields the slots in which hash's key may be: those with its tag, from its home on.
func (p page) candidates(hash uint64) iter.Seq[slot] {
	return func(yield func(slot) bool) {
		for i := homeOf(hash); ; i = nextBucket(i) {
			b := p.bucket(i)
			for match := b.match(tagOf(hash)); match != 0; match = match.rest() {
				if !yield(slot{b, match.first()}) {
					return
				}
			}
			if !b.full() {
				return
			}
		}
	}
}

// slotOf returns the slot that points to an entry, which must be indexed.
func (p page) slotOf(hash uint64, at location) slot {
	for candidate := range p.candidates(hash) {
		if candidate.target() == at {
			return candidate
		}
	}
	panic("cache: a live entry is not in the index; something has overwritten the cache's memory")
}

func (p page) numberOf(b *bucket) int { return int(addressOf(b)-uintptr(p)) / bucketSize }

// remove empties a slot, and moves later keys back to keep the buckets before them full. Leaving the
// holes would be cheaper, but under steady eviction probes would grow to ten buckets.
func (p page) remove(hole slot, hashAt func(location) uint64) {
	more := hole.full()
	hole.erase(hole.i)
	for i, gap := p.numberOf(hole.bucket), 1; more; gap++ {
		i = nextBucket(i)
		b := p.bucket(i)
		more = b.full()
		for rest := b.distances; rest != 0; {
			k := bits.TrailingZeros32(rest) / 4
			rest &^= far << (4 * k)
			distance := b.distance(k)
			if distance == far {
				distance = (i - homeOf(hashAt(b.location(k))) + bucketsPerPage) % bucketsPerPage
			}
			if distance >= gap {
				hole.put(hole.i, uint8(b.tags>>(8*k)), b.location(k), distance-gap)
				b.erase(k)
				hole, gap = slot{b, k}, 0
				break
			}
		}
	}
}
