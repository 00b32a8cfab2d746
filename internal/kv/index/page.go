package index

import (
	"iter"
	"math/bits"
	"unsafe"

	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
)

const bucketsPerPage = space.SegmentSize / bucketSize

// A page is the address of a segment of buckets. Were it a pointer to an array, each use would load
// the first bucket to check for nil, which is a cache miss.
//
// A key's slot is in its home bucket or in a later one, and then every bucket before it, from home on,
// is full.
type page uintptr

// record is a page's.
type record struct {
	space.Record
	count uint16 // slots in use
	depth uint8  // how many bits of their places its keys share
}

func homeOf(hash uint64) int { return int(uint64(uint32(hash)>>8) * bucketsPerPage >> 24) }

func nextBucket(i int) int {
	if i++; i == bucketsPerPage {
		return 0
	}
	return i
}

func (p page) bucket(i int) *bucket {
	return (*bucket)(mem.Pointer(uintptr(p) + uintptr(i)*bucketSize))
}

func (p page) bytes() []byte { return mem.Bytes(uintptr(p), space.SegmentSize) }

// candidates yields the slots in which hash's key may be: those with its tag, from its home on. It
// ends even if the page is garbage.
func (p page) candidates(hash uint64) iter.Seq[Slot] {
	return func(yield func(Slot) bool) {
		for i, n := homeOf(hash), 0; n < bucketsPerPage; i, n = nextBucket(i), n+1 {
			b := p.bucket(i)
			for match := b.match(tagOf(hash)); match != 0; match = match.rest() {
				if !yield(Slot{b, match.first()}) {
					return
				}
			}
			if !b.full() {
				return
			}
		}
	}
}

// insert needs a page that is not full.
func (p page) insert(hash uint64, at space.Location) {
	for i, distance := homeOf(hash), 0; ; i, distance = nextBucket(i), distance+1 {
		if empty := p.bucket(i).match(0); empty != 0 {
			p.bucket(i).put(empty.first(), tagOf(hash), at, distance)
			return
		}
	}
}

// remove empties a slot, and moves later keys back to keep the buckets before them full. Leaving the
// holes would be cheaper, but under steady eviction probes would grow to ten buckets.
func (p page) remove(hole Slot, x *Index) {
	more := hole.b.full()
	hole.b.erase(hole.i)
	for i, gap := int(uintptr(unsafe.Pointer(hole.b))-uintptr(p))/bucketSize, 1; more; gap++ {
		i = nextBucket(i)
		b := p.bucket(i)
		more = b.full()
		for rest := b.distances; rest != 0; {
			k := bits.TrailingZeros32(rest) / 4
			rest &^= far << (4 * k)
			slot, distance := Slot{b, k}, b.distance(k)
			if distance == far {
				distance = (i - homeOf(x.hashAt(slot.Target())) + bucketsPerPage) % bucketsPerPage
			}
			if distance >= gap {
				hole.b.put(hole.i, uint8(b.tags>>(8*k)), slot.Target(), distance-gap)
				b.erase(k)
				hole, gap = slot, 0
				break
			}
		}
	}
}
