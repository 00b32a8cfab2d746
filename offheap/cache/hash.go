package cache

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"
	"unsafe"
)

// Keys up to this long are hashed in words. maphash loads 16 bytes at a time, and such a load of a key
// that the caller has just put together must wait for all earlier instructions, the last Get's memory
// misses among them.
const shortKey = 32

// hasher hashes keys under secrets of its own.
type hasher struct {
	seed    maphash.Seed
	secrets [5]uint64
	mask    uint64 // all ones; tests clear bits to force collisions
}

func newHasher() hasher {
	h := hasher{seed: maphash.MakeSeed(), mask: math.MaxUint64}
	for i := range h.secrets {
		h.secrets[i] = rand.Uint64() // the runtime's ChaCha8, as behind MakeSeed
	}
	return h
}

// fold is the mixing step of wyhash, which Go's own maps use where they have no AES.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

func (h *hasher) hash(key []byte) uint64 {
	var first, last, middle uint64
	switch n, le := len(key), binary.LittleEndian; {
	case n > shortKey:
		return h.hashLong(key)
	case n > 16:
		middle = fold(le.Uint64(key[8:])^h.secrets[2], le.Uint64(key[n-16:])^h.secrets[3])
		fallthrough
	case n >= 8:
		first, last = le.Uint64(key), le.Uint64(key[n-8:])
	case n >= 4:
		first, last = uint64(le.Uint32(key)), uint64(le.Uint32(key[n-4:]))
	case n > 0:
		first = uint64(key[0])<<16 | uint64(key[n/2])<<8 | uint64(key[n-1])
	}
	const odd = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio: no pattern in its bits
	mixed := fold(first^h.secrets[0], last^h.secrets[1]) ^ middle
	return fold(fold(mixed, odd)^uint64(len(key))^h.secrets[4], odd) & h.mask
}

func (h *hasher) hashLong(key []byte) uint64 {
	// The compiler assumes that maphash's assembly may write to its argument, and would therefore
	// copy the string in Get(dst, []byte(s)). It cannot follow the pointer through a uintptr.
	address := addressOf(unsafe.SliceData(key))
	return maphash.Bytes(h.seed, unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), len(key))) & h.mask
}

// hashEntry hashes a stored key, which may lie in several segments.
func (h *hasher) hashEntry(m memory, e *entry) uint64 {
	if e.at.offset()+e.headerLen+e.keyLen <= segmentSize {
		return h.hash(e.key())
	}
	if e.keyLen <= shortKey {
		return h.hash(m.appendBytes(make([]byte, 0, shortKey), e, e.headerLen, e.keyLen))
	}
	var stream maphash.Hash
	stream.SetSeed(h.seed)
	for r := m.read(e, e.headerLen, e.keyLen); r.left > 0; {
		_, _ = stream.Write(r.next()) // it never fails
	}
	return stream.Sum64() & h.mask
}
