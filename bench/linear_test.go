package main

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

type method int

const (
	callGet method = iota
	callSet
	callDelete
	callTouch
	callUpdate
)

// A call is what one operation asked and got. Values go by their stamps, which are unique, and times by
// nanoseconds since the history began.
type call struct {
	method     method
	stamp      uint64 // that Set or Update stores
	ttl        time.Duration
	begin, end int64
	found      bool
	got        uint64 // by Get or Update
}

// A cell is the model of one key. Its entry expires at some time from earliest to latest.
type cell struct {
	stamp            uint64 // 0 if there is no entry
	earliest, latest int64
}

func (c call) leaves(stamp uint64) cell {
	if c.ttl == 0 {
		return cell{stamp, math.MaxInt64, math.MaxInt64}
	}
	return cell{stamp, c.begin + int64(c.ttl), c.end + int64(c.ttl)}
}

// step plays a call on a cell. An entry may be missing only if it may have expired, or been evicted, and
// then it stays so.
func (c call) step(before cell, evicts bool) (legal bool, after cell) {
	if c.method == callSet {
		return true, c.leaves(c.stamp)
	}
	if c.found {
		reads := c.method == callGet || c.method == callUpdate
		legal, after = before.stamp != 0 && c.begin < before.latest && (!reads || c.got == before.stamp), before
	} else {
		legal = before.stamp == 0 || evicts || c.end >= before.earliest
	}
	switch {
	case c.method == callDelete:
		after = cell{}
	case c.method == callUpdate:
		after = c.leaves(c.stamp)
	case c.method == callTouch && c.found:
		after = c.leaves(before.stamp)
	}
	return legal, after
}

func linearizable(calls []call, evicts bool) bool {
	history := make([]porcupine.Operation, len(calls))
	for i, c := range calls {
		history[i] = porcupine.Operation{Input: c, Call: c.begin, Return: c.end}
	}
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return cell{} },
		Step: func(state, input, _ any) (bool, any) { return input.(call).step(state.(cell), evicts) },
	}, history)
}

func TestTheModelRefusesWhatACacheMustNotDo(t *testing.T) {
	set := func(stamp uint64, ttl time.Duration) call { return call{method: callSet, stamp: stamp, ttl: ttl} }
	hit := func(stamp uint64) call { return call{found: true, got: stamp} }
	for name, test := range map[string]struct {
		calls                []call
		roomy, whileEvicting bool
	}{
		"a hit":             {[]call{set(1, 0), hit(1)}, true, true},
		"a miss":            {[]call{set(1, 0), {}}, false, true},
		"a miss in time":    {[]call{set(1, 5), {}}, true, true},
		"an early miss":     {[]call{set(1, 50), {}}, false, true},
		"a late hit":        {[]call{set(1, 5), hit(1)}, false, false},
		"a stale hit":       {[]call{set(1, 0), set(2, 0), hit(1)}, false, false},
		"a return":          {[]call{set(1, 0), {}, hit(1)}, false, false},
		"a hit on the dead": {[]call{set(1, 0), {method: callDelete, found: true}, hit(1)}, false, false},
		"a lost Touch":      {[]call{set(1, 15), {method: callTouch, found: true}, {}}, false, true},
		"a lost write":      {[]call{set(1, 0), set(2, 0), {method: callUpdate, found: true, got: 1, stamp: 3}}, false, false},
	} {
		for i := range test.calls {
			test.calls[i].begin, test.calls[i].end = int64(10*i), int64(10*i+1)
		}
		assert.Equal(t, test.roomy, linearizable(test.calls, false), name)
		assert.Equal(t, test.whileEvicting, linearizable(test.calls, true), name)
	}
}

// stampSizes has a value's size for each key: short and long headers, and several segments.
var stampSizes = [...]int{16, 2000, 4000, 6000, 40_000}

// stamped repeats a stamp all through a value. Some rewrites keep the size, and so are in place.
func stamped(buffer []byte, key int, stamp uint64) []byte {
	value := binary.LittleEndian.AppendUint64(buffer[:0], stamp)
	for size := stampSizes[key] + int(stamp/16%2)*8; len(value) < size; {
		value = append(value, value[:min(len(value), size-len(value))]...)
	}
	return value
}

// stampOf gives a torn value a stamp that nobody stored.
func stampOf(key int, value []byte) uint64 {
	if len(value) >= 8 && bytes.Equal(value[8:], value[:len(value)-8]) {
		if stamp := binary.LittleEndian.Uint64(value); len(value) == stampSizes[key]+int(stamp/16%2)*8 {
			return stamp
		}
	}
	return math.MaxUint64
}

// play makes a client's calls, and returns them by key.
func play(t *testing.T, c *cache.Cache, client int, random *rand.Rand, origin time.Time, between func()) (calls [len(stampSizes)][]call) {
	buffer := make([]byte, 64<<10)
	for i := range 1000 {
		key := random.IntN(len(stampSizes))
		name := []byte{byte(key)}
		op := call{
			method: []method{callGet, callGet, callGet, callGet, callGet, callSet, callSet, callSet, callDelete, callTouch, callUpdate}[random.IntN(11)],
			stamp:  uint64(client+1)<<32 | uint64(i),
			ttl:    []time.Duration{0, 0, 0, 0, time.Hour, 20 * time.Microsecond}[random.IntN(6)],
		}
		var value, old []byte
		var err error
		if op.method == callSet || op.method == callUpdate {
			value = stamped(buffer, key, op.stamp)
		}
		op.begin = int64(time.Since(origin))
		switch {
		case op.method == callGet:
			old, op.found = c.Get(buffer[:0], name)
		case op.method == callDelete:
			op.found = c.Delete(name)
		case op.method == callTouch:
			op.found = c.Touch(name, op.ttl)
		case op.method == callUpdate:
			op.ttl = 0
			err = c.Update(name, func(e cache.Entry, found bool) (cache.Entry, bool) {
				op.found, op.got = found, stampOf(key, e.Value)
				return cache.Entry{Value: value}, true
			})
		case op.ttl == 0:
			err = c.Set(name, value)
		default:
			err = c.SetWithTTL(name, value, op.ttl)
		}
		if op.end = int64(time.Since(origin)); op.method == callGet {
			op.got = stampOf(key, old)
		}
		assert.NoError(t, err)
		if calls[key] = append(calls[key], op); i%50 == 49 {
			between()
			runtime.Gosched()
		}
	}
	return calls
}

func TestHistoriesAreLinearizable(t *testing.T) {
	others := func(c *cache.Cache, random *rand.Rand, n, size int) {
		value := make([]byte, size)
		for range n {
			assert.NoError(t, c.Set(binary.LittleEndian.AppendUint32(nil, random.Uint32()), value))
		}
	}
	for name, test := range map[string]struct {
		maxBytes offheap.Size
		evicts   bool
		between  func(*cache.Cache, *rand.Rand)
	}{
		"alone":  {16 * offheap.MiB, false, func(*cache.Cache, *rand.Rand) {}},
		"splits": {3 * offheap.MiB, false, func(c *cache.Cache, random *rand.Rand) { others(c, random, 200, 0) }},
		"Resize and Trim": {16 * offheap.MiB, false, func(c *cache.Cache, random *rand.Rand) {
			if n := random.IntN(16); n < 4 {
				assert.NoError(t, c.Resize(8*offheap.MiB<<n))
			} else if n == 4 {
				c.Trim()
			}
		}},
		"eviction": {offheap.MiB, true, func(c *cache.Cache, random *rand.Rand) { others(c, random, 12, 100_000) }},
	} {
		t.Run(name, func(t *testing.T) {
			for round := range 12 {
				c, err := cache.New(cache.Options{MaxBytes: test.maxBytes})
				require.NoError(t, err)
				var clients [4][len(stampSizes)][]call
				var wg sync.WaitGroup
				origin := time.Now()
				for client := range clients {
					random := rand.New(rand.NewPCG(uint64(round), uint64(client)))
					wg.Go(func() { clients[client] = play(t, c, client, random, origin, func() { test.between(c, random) }) })
				}
				wg.Wait()
				assert.Equal(t, test.evicts, c.Stats().Evictions > 0)
				require.NoError(t, c.Close())
				for key := range stampSizes {
					var calls []call
					for _, client := range clients {
						calls = append(calls, client[key]...)
					}
					require.True(t, linearizable(calls, test.evicts), "key %d in round %d", key, round)
				}
			}
		})
	}
}
