package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
)

func captureLog(t *testing.T) *strings.Builder {
	t.Helper()
	previous, logged := log.Writer(), new(strings.Builder)
	log.SetOutput(logged)
	t.Cleanup(func() { log.SetOutput(previous) })
	return logged
}

func open(t *testing.T, limit offheap.Size) *Memtable {
	t.Helper()
	captureLog(t)
	table, err := NewMemtable("test", limit)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, table.Close()) })
	return table
}

func parallel(n int, work func(id int)) {
	var wg sync.WaitGroup
	for id := range n {
		wg.Add(1)
		go func() {
			defer wg.Done()
			work(id)
		}()
	}
	wg.Wait()
}

// randomKey makes keys that repeat, are prefixes of each other, and may be empty.
func randomKey(random *rand.Rand) []byte {
	key := make([]byte, random.IntN(9))
	for i := range key {
		key[i] = "\x00a\xff"[random.IntN(3)]
	}
	return key
}

func requireSame(t *testing.T, want map[string]string, table *Memtable) {
	t.Helper()
	var keys []string
	for key, value := range table.All() {
		keys = append(keys, string(key))
		got, found := table.Get(key)
		require.True(t, found && string(got) == want[string(key)] && bytes.Equal(got, value), "%q", key)
	}
	require.Equal(t, slices.Sorted(maps.Keys(want)), keys)
}

func TestItAgreesWithASortedMap(t *testing.T) {
	table, want, random := open(t, 0), map[string]string{}, rand.New(rand.NewPCG(1, 0))
	for i := range 20_000 {
		if i&(i-1) == 0 {
			requireSame(t, want, table)
		}
		key, value := randomKey(random), bytes.Repeat([]byte{byte(i)}, random.IntN(1<<random.IntN(12)))
		got, found := table.Get(key)
		old, known := want[string(key)]
		require.True(t, found == known && string(got) == old, "%q", key)

		require.NoError(t, table.Put(key, value))
		want[string(key)] = string(value)
		clear(key)
		clear(value)
	}
	requireSame(t, want, table)
	for _, value := range table.All() {
		assert.Equal(t, len(value), cap(value), "an append to it would change the key")
		break
	}
}

// Each writer counts upwards under its own keys, which lie next to those of the others.
func TestItIsReadWhileManyWrite(t *testing.T) {
	const writers = 6
	table := open(t, 0)
	seen := map[string]uint64{}
	walk := func() {
		var last []byte
		found := 0
		for key, value := range table.All() {
			count := seen[string(key)]
			assert.True(t, bytes.Compare(last, key) < 0 && binary.BigEndian.Uint64(value) >= count, "%q", key)
			found++
			last, seen[string(key)] = key, binary.BigEndian.Uint64(value)
		}
		assert.Len(t, seen, found, "a key has gone")
	}
	var written [writers]map[string]string
	write := func(writer int) {
		written[writer] = map[string]string{}
		random := rand.New(rand.NewPCG(2, uint64(writer)))
		for i := range 5000 {
			// The last writers all put ever larger keys, and so meet at the end of the list.
			key := append(randomKey(random), byte(writer))
			if writer >= writers/2 {
				key = fmt.Appendf(nil, "b%08d%c", i, writer)
			}
			value := binary.BigEndian.AppendUint64(nil, uint64(i))
			assert.NoError(t, table.Put(key, value))
			got, _ := table.Get(key)
			assert.True(t, bytes.Equal(value, got), "%q", key)
			written[writer][string(key)] = string(value)
		}
	}
	var finished atomic.Int32
	parallel(writers+1, func(id int) {
		if id < writers {
			write(id)
			finished.Add(1)
			return
		}
		for walk(); finished.Load() < writers; {
			walk()
		}
	})
	for _, other := range written[1:] {
		maps.Copy(written[0], other)
	}
	requireSame(t, written[0], table)
}

func TestWritersOfOneKeyLeaveOneOfTheirLastValues(t *testing.T) {
	table := open(t, 0)
	parallel(4, func(writer int) {
		for i := range 2000 {
			assert.NoError(t, table.Put([]byte("key"), fmt.Appendf(nil, "%d from %d", i, writer)))
		}
	})
	value, _ := table.Get([]byte("key"))
	assert.Regexp(t, "^1999 from [0-3]$", string(value))
	requireSame(t, map[string]string{"key": string(value)}, table)
}

func TestAFullTableKeepsWhatItTook(t *testing.T) {
	table, want := open(t, 64*offheap.KiB), map[string]string{}
	for i := 0; table.Put(fmt.Append(nil, i), []byte("value")) == nil; i++ {
		want[fmt.Sprint(i)] = "value"
	}
	require.ErrorIs(t, table.Put([]byte("0"), make([]byte, 5000)), offheap.ErrLimit)
	assert.Greater(t, len(want), 800)
	requireSame(t, want, table)
}

func TestAnEntryFitsAnEmptyTableOrIsTooLarge(t *testing.T) {
	for limit := 8 * offheap.KiB; limit < offheap.MiB; limit += limit / 7 {
		table := open(t, limit)
		require.ErrorIs(t, table.Put([]byte("k"), make([]byte, limit/2)), ErrTooLarge)
		require.NoError(t, table.Put(nil, make([]byte, limit/2)), limit)
	}
}

func TestRefusedPutsDoNotFillATable(t *testing.T) {
	table, large := open(t, 256*offheap.KiB), make([]byte, 100<<10)
	for range 10_000 {
		_ = table.Put(nil, large) // two fit
	}
	require.ErrorIs(t, table.Put(nil, large), offheap.ErrLimit)
	assert.NoError(t, table.Put([]byte("small"), make([]byte, 1000)))
}

func TestTheCommandLogsItsMemoryWhenFullAndWhenClosed(t *testing.T) {
	logged, out := captureLog(t), new(strings.Builder)
	require.NoError(t, run(2*offheap.MiB, out))
	assert.Regexp(t, `^(user/\d{8} = from writer \d\n){3}2\d,\d{3} keys in all\n$`, out.String())
	assert.Regexp(t, `^.*the memtable is full .*held="2.0 MiB" .*limit="2.0 MiB"\n.*closing the memtable .*held="2.0 MiB" .*\n$`, logged.String())
}
