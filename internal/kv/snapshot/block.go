package snapshot

import (
	"iter"
	"math"
	"slices"
	"time"
)

// NoTTL is the TTL of an entry that never expires.
const NoTTL time.Duration = math.MaxInt64

// MaxReads is the highest count of reads that an entry keeps.
const MaxReads = 3

// An Entry is one key of a cache.
type Entry struct {
	Key, Value []byte
	// TTL counts from the time that NewWriter or NewReader was given. At 0 or less it has expired.
	TTL   time.Duration
	Reads uint8
}

const (
	// An entry starts with its flags, the key's length and the value's. Its TTL may follow.
	fixedSize = 1 + 2 + 4
	ttlSize   = 8
	flagTTL   = 1 << 2 // the reads are below it

	// fullBlock is enough to hide a system call, and stays in a core's cache from copy to checksum.
	fullBlock = 256 << 10
)

// A Block is a buffer of entries, which one goroutine uses again and again. The zero value is empty.
// It grows to the longest entry that it meets.
type Block struct {
	data    []byte
	entries int

	// The Reader sets these, for All.
	elapsed  time.Duration
	maxValue int
}

// Len is the number of entries, with those that All skips.
func (b *Block) Len() int { return b.entries }

// Full reports whether it is time to write the block. It takes more entries all the same.
func (b *Block) Full() bool { return len(b.data) >= fullBlock }

// Append adds a copy of e.
func (b *Block) Append(e Entry) {
	body := b.Reserve(len(e.Key), len(e.Value), e.TTL, e.Reads)
	copy(body[copy(body, e.Key):], e.Value)
}

// Reserve is Append for an entry whose bytes are in pieces. The caller must fill the result with the
// key and then the value, before it uses the block again. A length beyond the format's panics.
func (b *Block) Reserve(keyLen, valueLen int, ttl time.Duration, reads uint8) []byte {
	if uint(keyLen) > MaxKey || uint(valueLen) > MaxValue {
		panic("snapshot: the entry is too long for the format")
	}
	start := len(b.data)
	if most := fixedSize + ttlSize + keyLen + valueLen; cap(b.data)-start < most {
		b.data = slices.Grow(b.data, most+fullBlock)
	}
	e, body := b.data[start:cap(b.data)], fixedSize
	e[0] = min(reads, MaxReads)
	le.PutUint16(e[1:], uint16(keyLen))
	le.PutUint32(e[3:], uint32(valueLen))
	if ttl != NoTTL {
		e[0] |= flagTTL
		le.PutUint64(e[fixedSize:], uint64(max(ttl, 0)))
		body += ttlSize
	}
	end := body + keyLen + valueLen
	b.data = b.data[:start+end]
	b.entries++
	return e[body:end:end]
}

// Long reports whether the block is much more than full, which takes a long entry.
func (b *Block) Long() bool { return len(b.data) > 3*fullBlock }

// MoveTo gives b's entries to another block. The room that a long entry has left stays with b.
func (b *Block) MoveTo(to *Block) {
	*to, *b = *b, Block{data: to.data[:0]}
	if cap(to.data) > 4*fullBlock {
		to.data, b.data = append(b.data, to.data...), to.data[:0]
	}
}

func (b *Block) reset() { b.data, b.entries = b.data[:0], 0 }

// All yields the entries that [Reader.Read] put in the block, except those that have expired or are
// too long. Their keys and values are valid until the block is used again.
func (b *Block) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		var e Entry // a literal would be built elsewhere and copied, which stalls
		for rest := b.data; len(rest) > 0; {
			key, value, end := offsets(rest)
			e.Key, e.Value, e.TTL, e.Reads = rest[key:value:value], rest[value:end:end], NoTTL, rest[0]&MaxReads
			if rest[0]&flagTTL != 0 {
				e.TTL = time.Duration(le.Uint64(rest[fixedSize:]))
				e.TTL -= max(b.elapsed, e.TTL-NoTTL+1) // which may be negative
			}
			if e.TTL > 0 && len(e.Value) <= b.maxValue && !yield(&e) {
				return
			}
			rest = rest[end:]
		}
	}
}

// offsets finds the parts of the entry that e starts with.
func offsets(e []byte) (key, value, end int) {
	key = fixedSize + int(e[0]&flagTTL)/flagTTL*ttlSize
	value = key + int(le.Uint16(e[1:]))
	return key, value, value + int(le.Uint32(e[3:]))
}

// startsWell reports whether e starts with all that precedes a key, within the format's bounds.
func startsWell(e []byte) bool {
	if len(e) < fixedSize || e[0] > flagTTL|MaxReads || le.Uint32(e[3:]) > MaxValue {
		return false
	}
	return e[0]&flagTTL == 0 || len(e) >= fixedSize+ttlSize && le.Uint64(e[fixedSize:]) < uint64(NoTTL)
}

// wholeEntries measures the well-formed entries that data starts with.
func wholeEntries(data []byte) (entries, size int) {
	for rest := data; startsWell(rest); entries++ {
		_, _, end := offsets(rest)
		if end > len(rest) {
			break
		}
		rest, size = rest[end:], size+end
	}
	return entries, size
}
