package codec

// A decoder copies short strings into chunks that they share, which saves most of their allocations. What a converter
// is given comes from those too, so one that keeps it does no harm.

// chunkBytes is the size of a chunk, and so the most that a kept string holds of others.
const chunkBytes = 256

// string reads one whose first byte is reserved.
func (d *decoder) string() (string, bool) {
	n, ok := d.uvarint()
	if !ok || n == 0 || n > uint64(d.textLeft) { // an empty one must not point into a chunk, which it would keep alive
		return "", ok && n == 0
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
	d.chunk, d.chunkAt = make([]byte, min(n+d.textLeft, chunkBytes)), n
	return d.chunk[:n:n]
}
