package cache

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// A scratch spares one goroutine an allocation for each value.
type scratch [8 + 300*200 + 32]byte

// versioned makes a value that says which key and version it belongs to, and can be checked alone.
// It overwrites the one that it made before.
func (s *scratch) versioned(key, version int) []byte {
	size := (key + version) % 300
	if (key+version)%101 == 0 {
		size *= 200
	}
	binary.LittleEndian.PutUint64(s[:], uint64(version))
	return s[:8+len(valueIn(s[8:], key<<24+version, size))]
}

func (s *scratch) versionOf(t *testing.T, key int, value []byte) int {
	version := int(binary.LittleEndian.Uint64(value))
	if !bytes.Equal(value, s.versioned(key, version)) {
		t.Errorf("key %d has a torn or foreign value", key)
	}
	return version
}

func TestConcurrentGetsGiveTheLatestValueOrAMiss(t *testing.T) {
	const workers, keys = 8, 20_000
	c := open(t, 4*miB)
	var written [keys]atomic.Int64 // the last version whose Set has returned
	stop := Repeat(func(i int) {
		b := new(scratch)
		for key, value := range c.All() {
			b.versionOf(t, numberOf(key), value)
		}
		assert.NoError(t, c.Resize([]offheap.Size{miB, 24 * miB, 5 * miB, 3 * miB}[i%4]))
		if i%16 == 15 {
			c.Clear()
		}
		time.Sleep(3 * time.Millisecond)
	})
	Parallel(workers, func(worker int) {
		b, random := new(scratch), rand.New(rand.NewPCG(uint64(worker), 0))
		for version := range Scale(30_000) {
			switch own := random.IntN(keys/workers)*workers + worker; version % 16 {
			case 0:
				c.Delete(keyOf(own))
			case 1:
				assert.NoError(t, c.SetWithTTL(keyOf(own), b.versioned(own, version), time.Millisecond))
				s := c.Stats()
				assert.LessOrEqual(t, s.Held, s.Limit)
				runtime.Gosched() // or the Resizes wait for a time slice at each step
			default:
				assert.NoError(t, c.Set(keyOf(own), b.versioned(own, version)))
				written[own].Store(int64(version))
			}
			key := random.IntN(keys)
			floor := int(written[key].Load())
			for _, value := range c.GetMany([][]byte{keyOf(key)}) {
				if b.versionOf(t, key, value) < floor {
					t.Errorf("key %d is stale", key)
				}
			}
		}
	})
	stop()
	validate(t, c)
}

func TestManyLargeSetsAtOnceAllGetTheirRoom(t *testing.T) {
	c, value := open(t, miB), make([]byte, 128<<10)
	Parallel(64, func(worker int) {
		for i := range Scale(160) {
			assert.NoError(t, c.Set(keyOf(worker), value[:len(value)>>(i%4)]))
		}
	})
	validate(t, c)
}

func TestAllYieldsEachUnchangedEntryOnce(t *testing.T) {
	const stable = 20_000
	c := open(t, 16*miB)
	fill(t, c, 0, stable, 50)
	stop := Repeat(func(i int) { // pages split and merge, and segments are compacted
		for k := range 30_000 {
			if i%2 == 0 {
				assert.NoError(t, c.Set(keyOf(stable+k), make([]byte, 100+i%7)))
			} else if k%10 != 0 {
				c.Delete(keyOf(stable + k))
			}
		}
	})
	seen, steps := map[string]int{}, 0
	for key := range c.All() {
		seen[string(key)]++
		if steps++; steps%2000 == 0 {
			require.NoError(t, c.Resize([]offheap.Size{400 * miB, 16 * miB}[steps/2000%2]))
		}
	}
	stop()
	for i := range stable {
		if n := seen[string(keyOf(i))]; n != 1 {
			t.Fatalf("key %d is yielded %d times", i, n)
		}
	}
	assert.Len(t, seen, steps)
}

func TestLoopBodiesMayCallAnything(t *testing.T) {
	c := open(t, 4*miB)
	fill(t, c, 0, 100, 10)
	var keys [][]byte
	var got, want []int
	for i := range 120 {
		if keys = append(keys, keyOf(i)); i < 100 && i%2 == 0 {
			want = append(want, i)
		}
	}
	for i, value := range c.GetMany(keys) {
		c.Delete(keyOf(i + 1))
		present(t, c, 0, 100, 10)
		require.Equal(t, valueOf(i, 10), value)
		got = append(got, i)
	}
	assert.Equal(t, want, got)
	for range c.GetMany(keys) {
		break
	}

	steps := 0
	for key, value := range c.All() {
		_ = append(key, "over the value"...)
		require.NoError(t, c.Close())
		require.Equal(t, valueOf(int(key[8]), 10), value)
		steps++
	}
	assert.Equal(t, 1, steps)
}

func TestCloseDuringUse(t *testing.T) {
	for round := range Scale(40) {
		c := open(t, miB)
		var calls atomic.Int64
		Parallel(6, func(worker int) {
			b := new(scratch)
			for i := worker * 1000; ; i++ {
				if int(calls.Add(1)-1)/2 == round*100 { // twice, and in the later rounds the cache is full
					assert.NoError(t, c.Close())
				}
				if i%16 == 0 {
					runtime.Gosched() // so that all are under way
				}
				if value, ok := c.Get(nil, keyOf(i/2)); ok {
					b.versionOf(t, i/2, value)
				}
				if err := c.Set(keyOf(i), b.versioned(i, worker)); err != nil {
					assert.ErrorIs(t, err, offheap.ErrClosed)
					return
				}
			}
		})
	}
}
