package evict

import "math/bits"

// A filter is a Bloom filter of hashes. All the bits of one hash are in one word, so that it costs one
// load from memory.
type filter []uint64

const (
	// With these two, a full filter matches about 0.4% of other hashes.
	hashesPerWord = 4
	bitsPerHash   = 6

	// A filter has 1 MiB at least, so that in a small cache a false match is rarer still.
	minFilterWords = 1 << 17
)

func newFilter(hashes int) filter { return make(filter, max(hashes/hashesPerWord, minFilterWords)) }

// place picks the word by the high bits of the hash, and the bits in it by the low ones.
func (f filter) place(hash uint64) (word *uint64, mask uint64) {
	for i := range bitsPerHash {
		mask |= 1 << (hash >> (6 * i) % 64)
	}
	i, _ := bits.Mul64(hash, uint64(len(f)))
	return &f[i], mask
}

func (f filter) add(hash uint64) {
	word, mask := f.place(hash)
	*word |= mask
}

func (f filter) mayHave(hash uint64) bool {
	word, mask := f.place(hash)
	return *word&mask == mask
}
