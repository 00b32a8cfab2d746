package engine

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap/cache/internal/clock"
	"github.com/arena/arena/offheap/cache/internal/entry"
	"github.com/arena/arena/offheap/cache/internal/shard"
)

const miB = 1 << 20

// A rig is an engine whose keys are numbers. It is validated when its test ends.
type rig struct {
	*Engine
	tb testing.TB
}

func open(tb testing.TB, maxBytes int64) rig {
	e, random := Must(New(maxBytes)), rand.NewPCG(1, 0)
	for i := range e.Secrets { // so that a test takes the same course in every run
		e.Secrets[i] = random.Uint64()
	}
	tb.Cleanup(func() {
		if !e.Closed() {
			require.NoError(tb, e.Check())
		}
		e.Clear(true)
	})
	return rig{e, tb}
}

func keyOf(i int) []byte { return binary.LittleEndian.AppendUint64(make([]byte, 0, 8), uint64(i)) }

func (r rig) put(i int, value []byte, expiry clock.Instant) error {
	key := keyOf(i)
	return Err(r.Set(&shard.Write{Draft: entry.Draft{Key: key, Value: value, Expiry: expiry}, Hash: r.Hash(key)}, nil))
}

func (r rig) get(dst []byte, i int) ([]byte, bool) { return r.Get(r.Hash(keyOf(i)), dst, keyOf(i)) }

func (r rig) delete(i int) { r.shardOf(i).Delete(r.Hash(keyOf(i)), keyOf(i), nil) }

func (r rig) shardOf(i int) *shard.Shard { return r.Shard(r.Hash(keyOf(i))) }

// fill stores a range of keys, each with its lowest byte all through its value.
func (r rig) fill(from, to, size int, expiry clock.Instant) {
	value := make([]byte, size)
	for i := from; i < to; i++ {
		Fill(value, byte(i))
		if err := r.put(i, value, expiry); err != nil {
			r.tb.Error(err)
			return
		}
	}
}

// present reads what fill stored, and returns how many keys were there.
func (r rig) present(from, to int) (n int) {
	var value []byte
	for i, ok := from, false; i < to; i++ {
		if value, ok = r.get(value[:0], i); ok {
			if n++; bytes.Count(value, []byte{byte(i)}) != len(value) {
				r.tb.Errorf("key %d has a wrong value", i)
			}
		}
	}
	return n
}

// holding runs f while the locks of a range of shards are held.
func (r rig) holding(from, to int, f func()) {
	(&shard.Group{Shards: r.layout.Load().Shards[from:to]}).Exclusively(f)
}
