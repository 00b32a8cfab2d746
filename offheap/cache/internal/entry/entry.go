// Package entry lays out an entry's bytes, and hashes its key.
package entry

import (
	"encoding/binary"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/space"
)

// An entry is a header, the key and the value, back to back and unaligned. Key and value may run on
// into following segments; the header may not. It is little-endian:
//
//	short: 5 bits of flags, 7 of key length, 12 of value length
//	long:  a byte of flags, 2 of key length, 4 of value length
//	then, with flagExpires, 8 bytes of expiry
const (
	readsMask   = 0b11 // how often it was read since it last moved for being read, up to 3
	FlagDead    = 1 << 2
	FlagExpires = 1 << 3
	FlagLong    = 1 << 4

	ShortHeader = 3
	longHeader  = 7
	MaxHeader   = 16 // room that an entry needs where it starts
)

type Header [MaxHeader]byte

// Entry is a decoded header.
type Entry struct {
	*Header
	At                          space.Location
	HeaderLen, KeyLen, ValueLen int
}

func At(m space.Memory, at space.Location) (e Entry) {
	e.Decode(m.Address(at), at)
	return e
}

func (e *Entry) Decode(address uintptr, at space.Location) {
	e.Header, e.At = (*Header)(core.Pointer(address)), at
	word := binary.LittleEndian.Uint64(e.Header[:])
	e.HeaderLen = ShortHeader + int(word&FlagExpires) // the flag's value is the field's length
	e.KeyLen, e.ValueLen = ShortLengths(word)
	if word&FlagLong != 0 {
		e.HeaderLen += longHeader - ShortHeader
		e.KeyLen, e.ValueLen = int(uint16(word>>8)), int(uint32(word>>24))
	}
}

func ShortLengths(word uint64) (keyLen, valueLen int) {
	return int(word >> 5 % (1 << 7)), int(word >> 12 % (1 << 12))
}

func HeaderLen(keyLen, valueLen int, expiry clock.Instant) int {
	n := ShortHeader
	if keyLen >= 1<<7 || valueLen >= 1<<12 {
		n = longHeader
	}
	if expiry != clock.Never {
		n += 8
	}
	return n
}

// Encode writes a header of the length that headerLen gave, and not a byte more.
func (h *Header) Encode(length, keyLen, valueLen int, expiry clock.Instant, reads uint8) {
	flags := reads
	if expiry != clock.Never {
		flags |= FlagExpires
		length -= 8
		binary.LittleEndian.PutUint64(h[length:], uint64(expiry))
	}
	if length == longHeader {
		h[0] = flags | FlagLong
		binary.LittleEndian.PutUint16(h[1:], uint16(keyLen))
		binary.LittleEndian.PutUint32(h[3:], uint32(valueLen))
		return
	}
	word := int(flags) | keyLen<<5 | valueLen<<12
	h[0], h[1], h[2] = byte(word), byte(word>>8), byte(word>>16)
}

func (h *Header) Dead() bool { return h[0]&FlagDead != 0 }

func (h *Header) Reads() uint8 { return h[0] & readsMask }

func (h *Header) SetReads(reads uint8) { h[0] = h[0]&^readsMask | reads }

func (h *Header) CountRead() {
	if h.Reads() < readsMask {
		h[0]++
	}
}

func (e *Entry) Size() int { return e.HeaderLen + e.KeyLen + e.ValueLen }

// Whole reports whether the entry lies in one segment.
func (e *Entry) Whole() bool { return e.At.Offset()+e.Size() <= space.SegmentSize }

// key and value are for whole entries; a reader gets those of the others.
func (e *Entry) key() []byte { return e.bytes(e.HeaderLen, e.KeyLen) }

func (e *Entry) Value() []byte { return e.bytes(e.HeaderLen+e.KeyLen, e.ValueLen) }

func (e *Entry) bytes(from, n int) []byte {
	return core.Bytes(space.AddressOf(e.Header)+uintptr(from), n)
}

func (e *Entry) Expiry() clock.Instant {
	if e.Header[0]&FlagExpires == 0 {
		return clock.Never
	}
	return clock.Instant(binary.LittleEndian.Uint64(e.Header[e.HeaderLen-8:]))
}

func (e *Entry) Expired() bool { return e.Header[0]&FlagExpires != 0 && e.Expiry().Passed() }

// EntriesOf calls visit for each live entry with bytes in a segment. visit may kill or move it.
func EntriesOf(m space.Memory, id space.ID, visit func(Entry)) {
	seg := m.Record(id)
	if seg.Carry != 0 {
		visit(At(m, seg.Carry))
	}
	for offset := int(seg.First); offset < int(seg.End); {
		e := At(m, id.At(offset))
		offset += e.Size()
		if !e.Dead() {
			visit(e)
		}
	}
}
