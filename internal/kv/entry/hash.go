package entry

import (
	"encoding/binary"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
)

// Keys are hashed in words, 32 bytes at a time. maphash would cost twice: the compiler assumes that
// its assembly may write to the key, and so copies the string in Get(dst, []byte(s)); and its 16-byte
// load of a key that was just put together waits for all earlier instructions, memory misses too.
const block = 32

// Hasher hashes keys under secrets of its own.
type Hasher struct {
	Secrets [5]uint64
	Mask    uint64 // all ones; tests clear bits to force collisions
}

// NewHasher draws the secrets.
func NewHasher() Hasher {
	h := Hasher{Mask: math.MaxUint64}
	for i := range h.Secrets {
		h.Secrets[i] = rand.Uint64() // the runtime's ChaCha8, as behind maphash.MakeSeed
	}
	return h
}

// fold is the mixing step of wyhash, which Go's own maps use where they have no AES.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// Hash hashes a key.
func (h *Hasher) Hash(key []byte) uint64 { return h.finish(0, key) }

func (h *Hasher) absorb(state uint64, b *[block]byte) uint64 {
	le := binary.LittleEndian
	return fold(le.Uint64(b[:])^h.Secrets[0], le.Uint64(b[8:])^h.Secrets[1]^state) +
		fold(le.Uint64(b[16:])^h.Secrets[2], le.Uint64(b[24:])^h.Secrets[3]^state)
}

// finish hashes the rest of a key whose earlier blocks gave state.
func (h *Hasher) finish(state uint64, key []byte) uint64 {
	for ; len(key) > block; key = key[block:] {
		state = h.absorb(state, (*[block]byte)(key))
	}
	var first, last, middle uint64
	switch n, le := len(key), binary.LittleEndian; {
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
	mixed := fold(first^h.Secrets[0], last^h.Secrets[1]^state) ^ middle
	return fold(fold(mixed, odd)^uint64(len(key))^h.Secrets[4], odd) & h.Mask
}

// HashOf hashes a stored key, which may lie in several segments.
func (h *Hasher) HashOf(m space.Memory, e *Entry) uint64 {
	if e.At.Offset()+e.HeaderLen+e.KeyLen <= space.SegmentSize {
		return h.Hash(e.Bytes(e.HeaderLen, e.KeyLen))
	}
	var buffer [block]byte
	state, n := uint64(0), 0
	for r := e.Read(m, seqlock.Locked, e.HeaderLen, e.KeyLen); r.Left > 0; {
		for piece := r.Next(); len(piece) > 0; {
			if n == block {
				state, n = h.absorb(state, &buffer), 0
			}
			copied := copy(buffer[n:], piece)
			piece, n = piece[copied:], n+copied
		}
	}
	return h.finish(state, buffer[:n])
}
