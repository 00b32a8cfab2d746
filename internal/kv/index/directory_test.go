package index

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/seqlock"
	"github.com/arena/arena/internal/kv/space"
	. "github.com/arena/arena/internal/testenv"
)

func TestADirectoryOutgrowsItsShardAndMoves(t *testing.T) {
	const keys, segments, perSegment = 8000, 64, 1000
	sp, hasher := Must(space.New(space.Growth{First: 16})), entry.NewHasher()
	defer sp.Destroy()
	sp.Extend(segments)
	sp.SetLimit(segments, 0)
	var local space.LocalList
	require.NoError(t, sp.Fill(&local, segments))
	hasher.Mask >>= inlineDepth // so that the first splits separate nothing
	var x Index
	x.Init(sp, &hasher, 0, 1)

	keyOf := func(i int) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(i)) }
	find := func(i int) (KeyPage, Slot) {
		hash := hasher.Hash(keyOf(i))
		slot, _ := x.Find(seqlock.Locked, hash, keyOf(i), new(entry.Entry))
		return x.PageFor(hash), slot
	}
	check := func(from int) map[space.ID]space.Owner {
		owned := map[space.ID]space.Owner{}
		require.Len(t, Must(x.Check(owned)), keys-from)
		for i := range keys {
			if _, slot := find(i); slot.Found() != (i >= from) {
				t.Fatalf("key %d is found: %v", i, slot.Found())
			}
		}
		return owned
	}
	var id space.ID
	for i := range keys {
		if i%perSegment == 0 {
			id = local.Pop(sp.Memory)
		}
		in, at := entry.Input{Key: keyOf(i), Expiry: entry.Never}, id.At(i%perSegment*entry.MaxHeader)
		in.Encode((*entry.Header)(sp.Bytes(at, entry.MaxHeader)), 0)
		copy(sp.Bytes(at, in.Size())[in.HeaderLen():], in.Key)
		hash := hasher.Hash(in.Key)
		for !x.PageFor(hash).HasRoom(SplitAt) {
			x.Grow(hash, &local)
		}
		x.PageFor(hash).Insert(at)
	}
	before := x.moved
	require.NotZero(t, before)
	assert.Greater(t, x.depth(), uint8(inlineDepth))

	for id := range check(0) {
		x.Relocate(id, &local)
		clear(x.page(id).bytes())
	}
	assert.NotEqual(t, before, x.moved)
	pages := len(check(0))

	for i := range keys - 10 {
		keyPage, slot := find(i)
		x.Remove(keyPage, slot, &local)
	}
	assert.Less(t, len(check(keys-10)), pages/2)
	x.Free(&local)
	assert.Equal(t, segments-keys/perSegment, local.Len())
}
