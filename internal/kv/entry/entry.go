// Package entry lays out an entry's bytes, reads them across segments, hashes its key, and has the clock by
// which it expires.
package entry

import (
	"encoding/binary"
	"unsafe"

	"github.com/arena/arena/internal/kv/space"
	"github.com/arena/arena/internal/mem"
)

// An entry is a header, the key and the value, back to back and unaligned. Key and value may run on
// into following segments; the header may not. It is little-endian:
//
//	short: 7 bits of flags, 7 of key length, 10 of value length
//	long:  a byte of flags, 2 of key length, 4 of value length
//	then, with flagExpires, 8 bytes of expiry
const (
	readsMask     = 0b11 // a count, or with both bits set, dead
	flagRewritten = 1 << 2
	flagExpires   = 1 << 3
	flagLong      = 1 << 4
	stampShift    = 5
	stampMask     = 0b11 << stampShift

	flagBits, keyBits, valueBits = 7, 7, 10

	shortHeader = 3
	longHeader  = 7
)

// What a header can say.
const (
	MaxKey    = 1<<16 - 1
	MaxValue  = 1 << 30
	MaxReads  = 2  // the policy tells no more apart, and each one counted takes the lock
	MaxHeader = 16 // room that an entry needs where it starts
)

// Header is the start of an entry, and whatever follows it.
type Header [MaxHeader]byte

// Dead reports whether the entry was dropped, or has moved.
func (h *Header) Dead() bool { return h[0]&readsMask == readsMask }

// Kill makes it so.
func (h *Header) Kill() { h[0] |= readsMask }

// Reads is the policy's count of how often the entry was read, up to MaxReads.
func (h *Header) Reads() uint8 { return h[0] & readsMask }

// SetReads changes that count, and nothing that a reader depends on.
func (h *Header) SetReads(reads uint8) { h[0] = h[0]&^readsMask | reads }

// CountRead adds one to it.
func (h *Header) CountRead() { h.SetReads(min(h.Reads()+1, MaxReads)) }

// A Stamp is the period in which an entry was written. Only its low two bits are kept.
type Stamp uint8

func (s Stamp) bits() uint8 { return uint8(s) << stampShift & stampMask }

// Recent reports whether s is the period now, or the one before.
func (s Stamp) Recent(now Stamp) bool { return (now-s)%4 <= 1 }

// Stamp is that of the entry's last write.
func (h *Header) Stamp() Stamp { return Stamp(h[0] & stampMask >> stampShift) }

// SetStamp changes the stamp, and takes off the mark of a rewrite.
func (h *Header) SetStamp(stamp Stamp) { h[0] = h[0]&^(stampMask|flagRewritten) | stamp.bits() }

// Marks are the bits of a header that say how the entry was used.
type Marks uint8

// NoMarks is for a write that has no use for them.
const NoMarks Marks = 0

// MarksOf is for an entry that is appended.
func MarksOf(reads uint8, stamp Stamp) Marks { return Marks(reads | stamp.bits()) }

// InPlace adds the mark of an entry that was rewritten where it lies.
func (m Marks) InPlace() Marks { return m | flagRewritten }

// SetMarks replaces them all, and so also undoes Kill.
func (h *Header) SetMarks(m Marks) { h[0] = h[0]&^(stampMask|readsMask|flagRewritten) | uint8(m) }

// Rewritten reports whether the entry has the mark that InPlace adds.
func (h *Header) Rewritten() bool { return h[0]&flagRewritten != 0 }

// An Input is an entry that is yet to be written.
type Input struct {
	Key, Value []byte
	Expiry     Instant
}

// HeaderLen is how many bytes Encode writes.
func (in *Input) HeaderLen() int {
	n := shortHeader
	if len(in.Key) >= 1<<keyBits || len(in.Value) >= 1<<valueBits {
		n = longHeader
	}
	if in.Expiry != Never {
		n += 8
	}
	return n
}

// Size is that of the whole entry.
func (in *Input) Size() int { return in.HeaderLen() + len(in.Key) + len(in.Value) }

// Encode writes the header, and not a byte more.
func (in *Input) Encode(h *Header, marks Marks) {
	flags, length := uint8(marks), in.HeaderLen()
	if in.Expiry != Never {
		flags |= flagExpires
		length -= 8
		binary.LittleEndian.PutUint64(h[length:], uint64(in.Expiry))
	}
	if length == longHeader {
		h[0] = flags | flagLong
		binary.LittleEndian.PutUint16(h[1:], uint16(len(in.Key)))
		binary.LittleEndian.PutUint32(h[3:], uint32(len(in.Value)))
		return
	}
	word := int(flags) | len(in.Key)<<flagBits | len(in.Value)<<(flagBits+keyBits)
	h[0], h[1], h[2] = byte(word), byte(word>>8), byte(word>>16)
}

// Entry is a stored entry, with its header decoded.
type Entry struct {
	*Header
	At                          space.Location
	HeaderLen, KeyLen, ValueLen int
}

// At decodes the entry at a location.
func At(m space.Memory, at space.Location) (e Entry) {
	e.Decode(m.Address(at), at)
	return e
}

// Decode is At for a caller that has the address.
func (e *Entry) Decode(address uintptr, at space.Location) {
	e.Header, e.At = (*Header)(mem.Pointer(address)), at
	word := binary.LittleEndian.Uint64(e.Header[:])
	e.HeaderLen = shortHeader + int(word&flagExpires) // the flag's value is the field's length
	e.KeyLen, e.ValueLen = shortLengths(word)
	if word&flagLong != 0 {
		e.HeaderLen += longHeader - shortHeader
		e.KeyLen, e.ValueLen = int(uint16(word>>8)), int(uint32(word>>24))
	}
}

func shortLengths(word uint64) (keyLen, valueLen int) {
	return int(word >> flagBits % (1 << keyBits)), int(word >> (flagBits + keyBits) % (1 << valueBits))
}

// Size is that of header, key and value.
func (e *Entry) Size() int { return e.HeaderLen + e.KeyLen + e.ValueLen }

// Whole reports whether the entry lies in one segment.
func (e *Entry) Whole() bool { return e.At.Offset()+e.Size() <= space.SegmentSize }

// Bytes views a part of the entry that lies in its first segment.
func (e *Entry) Bytes(from, n int) []byte {
	return mem.Bytes(uintptr(unsafe.Pointer(e.Header))+uintptr(from), n)
}

// HasExpiry reports whether the header has room for one. It goes by what Decode saw.
func (e *Entry) HasExpiry() bool { return e.HeaderLen > longHeader }

// Expiry is when the entry ends.
func (e *Entry) Expiry() Instant {
	if !e.HasExpiry() {
		return Never
	}
	return Instant(binary.LittleEndian.Uint64(e.Header[e.HeaderLen-8:]))
}

// SetExpiry is for an entry that HasExpiry.
func (e *Entry) SetExpiry(expiry Instant) {
	binary.LittleEndian.PutUint64(e.Header[e.HeaderLen-8:], uint64(expiry))
}

// Expired reports whether the entry has ended.
func (e *Entry) Expired() bool { return e.HeaderLen > longHeader && e.passed() }

//go:noinline
func (e *Entry) passed() bool { return e.Expiry().Passed() }
