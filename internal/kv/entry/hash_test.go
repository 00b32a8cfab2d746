package entry

import (
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	. "github.com/arena/arena/internal/testenv"
)

func seeded() Hasher {
	h, random := NewHasher(), rand.NewPCG(1, 0)
	for i := range h.Secrets {
		h.Secrets[i] = random.Uint64()
	}
	return h
}

func TestAStoredKeyHashesAndComparesTheSameWhereverItIsCut(t *testing.T) {
	const segments = 6
	sp, h := Must(space.New(space.Growth{First: 16})), seeded()
	defer sp.Destroy()
	sp.Extend(segments)
	sp.SetLimit(segments, 0)
	var local space.LocalList
	require.NoError(t, sp.Fill(&local, segments)) // which chains them by Next, as a log does
	first := local.Pop(sp.Memory)
	text := make([]byte, MaxKey)
	_, _ = rand.NewChaCha8([32]byte{}).Read(text) // it never fails

	for _, length := range []int{0, 14, 31, 32, 33, 63, 64, 65, 96, 200, space.SegmentSize + 32, MaxKey} {
		for room := MaxHeader; room < 110; room++ {
			in, at := Input{Key: text[:length], Expiry: Never}, first.At(space.SegmentSize-room)
			in.Encode((*Header)(sp.Bytes(at, MaxHeader)), 0)
			e := At(sp.Memory, at)
			for r := e.Read(sp.Memory, seqlock.Locked, e.HeaderLen, length); r.Left > 0; {
				rest := in.Key[length-r.Left:]
				copy(r.Next(), rest)
			}
			require.Equal(t, h.Hash(in.Key), h.HashOf(sp.Memory, &e), "%d bytes with room for %d", length, room)
			require.True(t, e.HasKey(sp.Memory, seqlock.Locked, in.Key))
			if length > 0 {
				in.Key[length-1]++
				require.False(t, e.HasKey(sp.Memory, seqlock.Locked, in.Key))
			}
		}
	}
}

// Keys of zeros with one bit set differ as little as keys can, and their blocks are each other's.
func TestEveryBitOfAKeyMovesEveryBitOfItsHash(t *testing.T) {
	h, seen := seeded(), map[uint64]bool{}
	var flips [64]int
	for _, length := range []int{0, 1, 2, 3, 4, 7, 8, 9, 16, 17, 24, 31, 32, 33, 40, 64, 65, 96, 127, 128, 1000, 2048} {
		key := make([]byte, length)
		base := h.Hash(key)
		require.False(t, seen[base], length)
		seen[base] = true
		for bit := range 8 * length {
			key[bit/8] = 1 << (bit % 8)
			hash := h.Hash(key)
			key[bit/8] = 0
			if n := bits.OnesCount64(hash ^ base); seen[hash] || n < 10 || n > 54 {
				t.Fatalf("bit %d of %d bytes moves %d bits, or collides", bit, length, n)
			}
			seen[hash] = true
			for i := range flips {
				flips[i] += int((hash ^ base) >> i & 1)
			}
		}
	}
	for i, n := range flips {
		assert.InEpsilon(t, len(seen)/2, n, 0.03, "bit %d", i)
	}
}

func TestLongKeysThatDifferInACounterSpreadEvenly(t *testing.T) {
	const perCell = 100
	h := seeded()
	for _, at := range []int{0, 8, 30, 64, 98} {
		var cells [8][256]float64 // for each byte of the hash
		key := make([]byte, 100)
		for i := range 256 * perCell {
			key[at], key[at+1] = byte(i), byte(i>>8)
			for b, hash := 0, h.Hash(key); b < len(cells); b, hash = b+1, hash>>8 {
				cells[b][byte(hash)]++
			}
		}
		for b := range cells {
			chiSquared := 0.0
			for _, n := range cells[b] {
				chiSquared += (n - perCell) * (n - perCell) / perCell
			}
			assert.InDelta(t, 255, chiSquared, 5*22.6, "byte %d, counter at %d", b, at) // five deviations
		}
	}
}
