// Package snapshot reads and writes the stored format of a cache or a map, which docs/snapshots.md gives to the
// byte. Files of every version must load for ever: a change to the bytes is a new version.
//
// Both directions work by the [Block]. One goroutine has the [Writer] or the [Reader], and others may
// empty the blocks that it has read.
package snapshot

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"time"
)

// ErrSnapshot is wrapped by every error that is the fault of the file's contents.
var ErrSnapshot = errors.New("unusable snapshot")

// ErrType is the ErrSnapshot of a file that is whole, but whose entries do not fit a map's types.
var ErrType error = typeError{}

type typeError struct{}

func (typeError) Error() string { return ErrSnapshot.Error() + " of other types" }
func (typeError) Unwrap() error { return ErrSnapshot }

// The longest that the format holds, in bytes.
const (
	MaxKey   = math.MaxUint16
	MaxValue = 1 << 30
	MaxLabel = math.MaxUint16
)

const (
	// magic is no text, and does not survive a conversion of line ends.
	magic   = "\x89offheap\r\n\x1a\n"
	version = 2

	sumSize      = 4
	preambleSize = len(magic) + 4 + sumSize
	headSize     = 24 + sumSize
	headerSize   = 12 + 8 // before the label
	// maxPayload bounds what a reader holds before it can verify any of it.
	maxPayload = 1 << 20
)

type kind uint32

const (
	kindHeader  kind = 1 // the time of the Save, a guess at the number of entries, and the label
	kindEntries kind = 2 // whole entries
	kindLong    kind = 3 // the start of an entry that no frame can hold
	kindMore    kind = 4 // more of that entry
	kindEnd     kind = 5 // the number of entries in the file

	kindMapHeader kind = 6 // a header with Types before its label
)

// Types are those of a map's keys and values. A cache has none.
type Types struct{ Key, Value Type }

// A Type has a fingerprint if it comes from version 1, and otherwise a description.
type Type struct {
	Description string
	Fingerprint uint64
}

var le = binary.LittleEndian

// checksum continues a CRC-32C. MakeTable builds its tables once, when it is first asked.
func checksum(sum uint32, b []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), b)
}

// A head comes before each frame's payload. It is followed by a checksum of itself and all earlier
// heads, which verifies the length before it is used, and fixes the frame's place in the file.
type head struct {
	kind    kind
	entries uint32        // that start in this frame
	length  uint32        // of the payload
	sum     uint32        // of the payload
	age     time.Duration // of the Save when the frame was written
}

func headOf(k kind, entries int, payload []byte) head {
	return head{kind: k, entries: uint32(entries), length: uint32(len(payload)), sum: checksum(0, payload)}
}

func (h head) append(b []byte) []byte {
	for _, field := range [...]uint32{uint32(h.kind), h.entries, h.length, h.sum} {
		b = le.AppendUint32(b, field)
	}
	return le.AppendUint64(b, uint64(h.age))
}

func parseHead(b []byte) head {
	return head{kind(le.Uint32(b)), le.Uint32(b[4:]), le.Uint32(b[8:]), le.Uint32(b[12:]), time.Duration(le.Uint64(b[16:]))}
}
