package index

import (
	"math/bits"
	"unsafe"

	"github.com/arena/arena/internal/kv/space"
)

const (
	slotsPerBucket = 8
	bucketSize     = 64
	_              = -(unsafe.Sizeof(bucket{}) - bucketSize) // compiles only if they are equal
)

// A bucket is one cache line of the index. How the bits of a hash are used:
//
//	63..44 shard and page   47..32 ghost   31..8 home bucket   7..0 tag
type bucket struct {
	tags      uint64 // a byte for each slot; 0 is empty
	low       [slotsPerBucket]uint32
	high      [slotsPerBucket]uint8 // with low, the entry's location
	ghosts    [6]uint16             // see Ghosts
	distances uint32                // four bits for each slot: how far it is from home, up to far
}

func tagOf(hash uint64) uint8 { return max(uint8(hash), 1) }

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

func (b *bucket) put(i int, tag uint8, at space.Location, distance int) {
	b.tags |= uint64(tag) << (8 * i)
	b.distances |= uint32(min(distance, far)) << (4 * i)
	Slot{b, i}.Point(at)
}

func (b *bucket) erase(i int) {
	b.tags &^= 0xff << (8 * i)
	b.distances &^= far << (4 * i)
}

// A Slot is one place in the index, until the next Insert or Remove. The zero Slot is none.
type Slot struct {
	b *bucket
	i int
}

// Found reports whether there is a slot.
func (s Slot) Found() bool { return s.b != nil }

// Target is where the slot's entry is.
func (s Slot) Target() space.Location {
	return space.Location(s.b.high[s.i])<<32 | space.Location(s.b.low[s.i])
}

// Point follows an entry that has moved.
func (s Slot) Point(at space.Location) { s.b.low[s.i], s.b.high[s.i] = uint32(at), uint8(at>>32) }
