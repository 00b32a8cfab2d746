package cache

import (
	"encoding/binary"

	"github.com/arena/arena/internal/core"
)

// An entry is a header, the key and the value, back to back and unaligned. Key and value may run on
// into following segments; the header may not. It is little-endian:
//
//	short: 5 bits of flags, 7 of key length, 12 of value length
//	long:  a byte of flags, 2 of key length, 4 of value length
//	then, with flagExpires, 8 bytes of expiry
const (
	readsMask   = 0b11 // how often it was read since it last moved for being read, up to 3
	flagDead    = 1 << 2
	flagExpires = 1 << 3
	flagLong    = 1 << 4

	shortHeader = 3
	longHeader  = 7
	maxHeader   = 16 // room that an entry needs where it starts
)

type header [maxHeader]byte

// entry is a decoded header.
type entry struct {
	*header
	at                          location
	headerLen, keyLen, valueLen int
}

func (m memory) entry(at location) (e entry) {
	e.decode(m.address(at), at)
	return e
}

func (e *entry) decode(address uintptr, at location) {
	e.header, e.at = (*header)(core.Pointer(address)), at
	word := binary.LittleEndian.Uint64(e.header[:])
	e.headerLen = shortHeader + int(word&flagExpires) // the flag's value is the field's length
	e.keyLen, e.valueLen = shortLengths(word)
	if word&flagLong != 0 {
		e.headerLen += longHeader - shortHeader
		e.keyLen, e.valueLen = int(uint16(word>>8)), int(uint32(word>>24))
	}
}

func shortLengths(word uint64) (keyLen, valueLen int) {
	return int(word >> 5 % (1 << 7)), int(word >> 12 % (1 << 12))
}

func headerLen(keyLen, valueLen int, expiry instant) int {
	n := shortHeader
	if keyLen >= 1<<7 || valueLen >= 1<<12 {
		n = longHeader
	}
	if expiry != never {
		n += 8
	}
	return n
}

// encode writes a header of the length that headerLen gave, and not a byte more.
func (h *header) encode(length, keyLen, valueLen int, expiry instant, reads uint8) {
	flags := reads
	if expiry != never {
		flags |= flagExpires
		length -= 8
		binary.LittleEndian.PutUint64(h[length:], uint64(expiry))
	}
	if length == longHeader {
		h[0] = flags | flagLong
		binary.LittleEndian.PutUint16(h[1:], uint16(keyLen))
		binary.LittleEndian.PutUint32(h[3:], uint32(valueLen))
		return
	}
	word := int(flags) | keyLen<<5 | valueLen<<12
	h[0], h[1], h[2] = byte(word), byte(word>>8), byte(word>>16)
}

func (h *header) dead() bool           { return h[0]&flagDead != 0 }
func (h *header) reads() uint8         { return h[0] & readsMask }
func (h *header) setReads(reads uint8) { h[0] = h[0]&^readsMask | reads }

func (h *header) countRead() {
	if h.reads() < readsMask {
		h[0]++
	}
}

func (e *entry) size() int { return e.headerLen + e.keyLen + e.valueLen }

// whole reports whether the entry lies in one segment.
func (e *entry) whole() bool { return e.at.offset()+e.size() <= segmentSize }

// key and value are for whole entries; a reader gets those of the others.
func (e *entry) key() []byte   { return e.bytes(e.headerLen, e.keyLen) }
func (e *entry) value() []byte { return e.bytes(e.headerLen+e.keyLen, e.valueLen) }

func (e *entry) bytes(from, n int) []byte { return core.Bytes(addressOf(e.header)+uintptr(from), n) }

func (e *entry) expiry() instant {
	if e.header[0]&flagExpires == 0 {
		return never
	}
	return instant(binary.LittleEndian.Uint64(e.header[e.headerLen-8:]))
}

func (e *entry) expired() bool { return e.header[0]&flagExpires != 0 && e.expiry().passed() }

// entriesOf calls visit for each live entry with bytes in a segment. visit may kill or move it.
func (m memory) entriesOf(id segmentID, visit func(entry)) {
	seg := m.record(id)
	if seg.carry != 0 {
		visit(m.entry(seg.carry))
	}
	for offset := int(seg.first); offset < int(seg.end); {
		e := m.entry(id.at(offset))
		offset += e.size()
		if !e.dead() {
			visit(e)
		}
	}
}
