package evict

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv"
	"github.com/arena/arena/internal/kv/entry"
	. "github.com/arena/arena/internal/testenv"
)

const miB = 1 << 20

// A rig is a cache whose keys are numbers. It is validated when its test ends.
type rig struct {
	*Cache
	tb testing.TB
}

func open(tb testing.TB, maxBytes int64) rig {
	c, random := Must(New(maxBytes)), rand.NewPCG(1, 0)
	for i := range c.store.Secrets { // so that a test takes the same course in every run
		c.store.Secrets[i] = random.Uint64()
	}
	tb.Cleanup(func() {
		if !c.Closed() {
			require.NoError(tb, Check(c))
		}
		c.Close()
	})
	return rig{c, tb}
}

func keyOf(i int) []byte { return binary.LittleEndian.AppendUint64(make([]byte, 0, 8), uint64(i)) }

func (r rig) writeOf(i int, value []byte, expiry entry.Instant) *write {
	return &write{Input: entry.Input{Key: keyOf(i), Value: value, Expiry: expiry}, hash: r.store.Hash(keyOf(i))}
}

func (r rig) put(i int, value []byte, expiry entry.Instant) error {
	return Err(r.set(r.writeOf(i, value, expiry), nil, r.notices()))
}

// notices are for a step of a cache that has no listeners.
func (r rig) notices() *notices { return &notices{cache: r.Cache} }

func (r rig) get(dst []byte, i int) ([]byte, bool) {
	value, _, ok := r.Lookup(dst, keyOf(i), Read)
	r.CountLookup(ok)
	return value, ok
}

func (r rig) shardOf(i int) *shard { return r.config.Load().shardFor(r.store.Hash(keyOf(i))) }

// fill stores a range of keys, each with its lowest byte all through its value.
func (r rig) fill(from, to, size int, expiry entry.Instant) {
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
	defer (&kv.Shards{List: r.store.Shards().List[from:to]}).LockAll()()
	f()
}
