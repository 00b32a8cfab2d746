package codec

import (
	"encoding/binary"
	"unsafe"
)

// A decoder copies short strings into chunks that they share, which saves most of their allocations. What a converter
// is given comes from those too, so one that keeps it does no harm.

// chunkBytes is the size of a chunk, and so the most that a kept string holds of others.
const chunkBytes = 256

// string reads one whose first byte is reserved.
func (d *decoder) string() (string, bool) {
	n := uint64(d.src[d.at])
	if n < 0x80 { // most are, and this saves them a call
		d.at++
	} else if long, ok := d.uvarint(); ok {
		n = long
	} else {
		return "", false
	}
	if n == 0 || n > uint64(d.textLeft) { // an empty one must not point into a chunk, which it would keep alive
		return "", n == 0
	}
	if d.inChunk || d.in.keeps(int(n)) {
		d.textLeft -= int(n)
		return stringOf(d.next(int(n))), true
	}
	text := d.room(int(n))
	copy(text, d.next(int(n)))
	return stringOf(text), true
}

// room takes n bytes, which are at most textLeft, that nothing else can reach.
func (d *decoder) room(n int) []byte {
	if d.textLeft -= n; n > len(d.chunk)-d.chunkAt {
		return d.newRoom(n)
	}
	d.chunkAt += n
	return d.chunk[d.chunkAt-n : d.chunkAt : d.chunkAt]
}

// newRoom starts a chunk. But as in LevelDB's arena, a text of more than a quarter of one gets memory of its own, so
// that no more than that is wasted.
func (d *decoder) newRoom(n int) []byte {
	if n > chunkBytes/4 && n+d.textLeft > chunkBytes {
		return make([]byte, n)
	}
	d.chunk, d.chunkAt = newChunk(n+d.textLeft), n
	return d.chunk[:n:n]
}

// newChunk has room for n bytes, or is as long as a chunk may be. Go aligns it for a word, as its length is whole words.
func newChunk(n int) []byte { return make([]byte, min(n+7, chunkBytes)&^7) }

// An interface points to its string's header or its float. Those go in the chunks too, which halves the allocations
// of a JSON tree. The collector does not look inside a chunk, and need not: a header points only into its own.

// hasBox reports whether the latest chunk has room for one of n bytes.
func (d *decoder) hasBox(n int) bool { return n > 0 && n <= len(d.chunk)-(d.chunkAt+7)&^7 }

// box takes n bytes of a chunk, which are aligned for a word.
func (d *decoder) box(n int) unsafe.Pointer {
	if d.chunkAt = (d.chunkAt + 7) &^ 7; n > len(d.chunk)-d.chunkAt {
		d.chunk, d.chunkAt = newChunk(n+4*(len(d.src)-d.at)), 0 // what is left may have more of them
	}
	d.chunkAt += n
	return unsafe.Pointer(&d.chunk[d.chunkAt-n])
}

func (d *decoder) boxedFloat() any {
	v, bits := any(0.0), binary.LittleEndian.Uint64(d.next(8))
	box := d.box(8)
	*(*uint64)(box), wordsOf(&v).data = bits, box
	return v
}

// boxedString reads one whose first byte is reserved.
func (d *decoder) boxedString() (any, bool) {
	type header struct {
		data uintptr
		len  int
	}
	const headerBytes = int(unsafe.Sizeof(header{}))
	n := int(d.src[d.at])
	if n == 0 || n > min(d.textLeft, chunkBytes/4) {
		return d.string()
	}
	d.textLeft -= n
	v, src := any(""), d.next(1 + n)[1:]
	box := d.box(headerBytes + n)
	text := unsafe.Add(box, headerBytes)
	copy(view(text, n), src)
	*(*header)(box), wordsOf(&v).data = header{uintptr(text), n}, box
	return v, true
}

// A short encoding can be a chunk itself. Its strings then stay where they are, and a lookup that copies it straight into
// one needs no buffer. That saves a Get of a small record a fifth of its time.

// SuitsChunk reports whether a bare encoding of n bytes should be one: it fits, and more than half of it may be text.
func (f *format) SuitsChunk(n int) bool {
	return f.onlyStrings && 2*f.root.minBytes < n && n <= chunkBytes
}

// NewChunk has room for such an encoding, and for some of its slices of numbers, which need a place that is aligned.
func (f *format) NewChunk(n int) []byte {
	if f.hasFlatSlice {
		n += n / 8
	}
	return newChunk(n)[:0]
}

// DecodeChunk fills a zero T, or leaves it zero. The value keeps the chunk, which is from NewChunk.
func (b *Binary[T]) DecodeChunk(chunk []byte, v *T) (err error) {
	if b.loneString {
		*(*string)(unsafe.Pointer(v)) = stringOf(chunk)
		return nil
	}
	var d decoder
	d.src, d.chunk, d.chunkAt, d.inChunk = chunk, chunk[:cap(chunk)], len(chunk), true
	if err = d.whole(b.format, noescape(unsafe.Pointer(v))); err != nil {
		*v = *new(T)
	}
	return err
}
