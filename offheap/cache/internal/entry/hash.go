package entry

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"
	"unsafe"

	"github.com/arena/arena/offheap/cache/internal/space"
)

// Keys up to this long are hashed in words. maphash loads 16 bytes at a time, and such a load of a key
// that the caller has just put together must wait for all earlier instructions, the last Get's memory
// misses among them.
const ShortKey = 32

// Hasher hashes keys under secrets of its own.
type Hasher struct {
	seed    maphash.Seed
	Secrets [5]uint64
	Mask    uint64 // all ones; tests clear bits to force collisions
}

func NewHasher() Hasher {
	h := Hasher{seed: maphash.MakeSeed(), Mask: math.MaxUint64}
	for i := range h.Secrets {
		h.Secrets[i] = rand.Uint64() // the runtime's ChaCha8, as behind MakeSeed
	}
	return h
}

// fold is the mixing step of wyhash, which Go's own maps use where they have no AES.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

func (h *Hasher) Hash(key []byte) uint64 {
	var first, last, middle uint64
	switch n, le := len(key), binary.LittleEndian; {
	case n > ShortKey:
		return h.hashLong(key)
	case n > 16:
		middle = fold(le.Uint64(key[8:])^h.Secrets[2], le.Uint64(key[n-16:])^h.Secrets[3])
		fallthrough
	case n >= 8:
		first, last = le.Uint64(key), le.Uint64(key[n-8:])
	case n >= 4:
		first, last = uint64(le.Uint32(key)), uint64(le.Uint32(key[n-4:]))
	case n > 0:
		first = uint64(key[0])<<16 | uint64(key[n/2])<<8 | uint64(key[n-1])
	}
	const odd = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio: no pattern in its bits
	mixed := fold(first^h.Secrets[0], last^h.Secrets[1]) ^ middle
	return fold(fold(mixed, odd)^uint64(len(key))^h.Secrets[4], odd) & h.Mask
}

func (h *Hasher) hashLong(key []byte) uint64 {
	// The compiler assumes that maphash's assembly may write to its argument, and would therefore
	// copy the string in Get(dst, []byte(s)). It cannot follow the pointer through a uintptr.
	address := space.AddressOf(unsafe.SliceData(key))
	return maphash.Bytes(h.seed, unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), len(key))) & h.Mask
}

// HashEntry hashes a stored key, which may lie in several segments.
func (h *Hasher) HashEntry(m space.Memory, e *Entry) uint64 {
	if e.At.Offset()+e.HeaderLen+e.KeyLen <= space.SegmentSize {
		return h.Hash(e.key())
	}
	if e.KeyLen <= ShortKey {
		return h.Hash(AppendBytes(m, make([]byte, 0, ShortKey), e, e.HeaderLen, e.KeyLen))
	}
	var stream maphash.Hash
	stream.SetSeed(h.seed)
	for r := Read(m, e, e.HeaderLen, e.KeyLen); r.Left > 0; {
		_, _ = stream.Write(r.Next()) // it never fails
	}
	return stream.Sum64() & h.Mask
}
