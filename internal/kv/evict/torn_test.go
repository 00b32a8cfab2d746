package evict

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

// A trial has writers rewrite a few keys, and readers check each value that they get: by itself, and
// against the last that was written. TestLookupsTakeNoLock shows that such reads go without the lock.
type trial struct {
	rig
	lossy   bool // entries may be evicted or cleared
	written [trialKeys]atomic.Uint32
}

const trialKeys = 16

// sizeOf gives plain entries, ones with a long header, and ones in several segments. It changes with
// every fourth version, so some rewrites are in place.
func sizeOf(key int, version uint32) int {
	return [...]int{64, 4000, 2000, 9000, 4000, 40_000, 4000, 800}[key/2] + int(version/4%3)*8
}

// write stores a value in which every word names the key and the version. Only one goroutine writes a key.
func (tr *trial) write(buffer []byte, key int) {
	version := tr.written[key].Load() + 1
	value := binary.LittleEndian.AppendUint64(buffer[:0], uint64(key)<<32|uint64(version))
	for size := sizeOf(key, version); len(value) < size; {
		value = append(value, value[:min(len(value), size-len(value))]...)
	}
	expiry := entry.Never
	if key%3 == 0 {
		expiry = entry.ExpiryIn(time.Hour)
	}
	if err := tr.put(key, value, expiry); err == nil {
		tr.written[key].Store(version)
	} else if !errors.Is(err, report.ErrClosed) || !tr.Closed() {
		tr.tb.Error(err)
	}
}

// read takes a buffer of zeros, and leaves it so.
func (tr *trial) read(buffer []byte, key int) {
	floor := tr.written[key].Load()
	value, ok := tr.get(buffer[:0], key)
	if ok {
		word := binary.LittleEndian.Uint64(buffer)
		switch version := uint32(word); {
		case int(word>>32) != key || len(value) != sizeOf(key, version) || !bytes.Equal(value[8:], value[:len(value)-8]):
			tr.tb.Errorf("key %d has a torn or foreign value", key)
		case version < floor:
			tr.tb.Errorf("key %d has version %d after %d", key, version, floor)
		}
	} else if floor > 0 && !tr.lossy {
		tr.tb.Errorf("key %d is missing", key)
	}
	if !Filled(buffer[len(value):sizeOf(key, 8)], 0) {
		tr.tb.Errorf("key %d leaves bytes beyond its value", key)
	}
	clear(value)
}

// run calls disturb so many times, beside the writers and the readers.
func (tr *trial) run(steps int, disturb func(step int)) {
	for reader := range 2 {
		buffer, random := make([]byte, 64<<10), rand.New(rand.NewPCG(uint64(reader), 0))
		defer Repeat(func(int) {
			for i := 0; i < 200 && !tr.tb.Failed(); i++ {
				tr.read(buffer, random.IntN(trialKeys))
			}
			runtime.Gosched()
		})()
	}
	rewrite := func(buffer []byte, writer int) {
		for i := range 100 {
			tr.write(buffer, i*2%trialKeys+writer)
		}
		runtime.Gosched()
	}
	buffers := [2][64 << 10]byte{}
	defer Repeat(func(int) { rewrite(buffers[0][:], 0) })()
	for step := range steps {
		rewrite(buffers[1][:], 1)
		disturb(step)
	}
}

func TestReadsWithoutALockAreNeitherTornNorStale(t *testing.T) {
	others := func(tr *trial, step, n, size int) { tr.fill(100+step*n, 100+step*n+n, size, entry.Never) }
	forget := func(tr *trial, step, n int) {
		for i := range n {
			tr.Delete(keyOf(100 + step*n + i))
		}
	}
	for name, test := range map[string]struct {
		maxBytes int64
		lossy    bool
		steps    int
		disturb  func(tr *trial, step int)
	}{
		"rewrites": {16 * miB, false, 200, func(*trial, int) {}},
		"eviction": {miB, true, 100, func(tr *trial, step int) { others(tr, step, 200, 2000) }},
		"splits and merges": {3 * miB, false, 16, func(tr *trial, step int) {
			others(tr, step, 8000, 0)
			forget(tr, step, 8000)
		}},
		"a roomy Resize": {8 * miB, false, 40, func(tr *trial, step int) {
			assert.NoError(tr.tb, tr.Resize([]int64{100 * miB, 60 * miB, 8 * miB, 12 * miB}[step%4]))
		}},
		"a tight Resize": {miB, true, 30, func(tr *trial, step int) {
			others(tr, step, 600, 4000)
			assert.NoError(tr.tb, tr.Resize([]int64{3 * miB, miB, 10 * miB, 2 * miB}[step%4]))
		}},
		"Trim": {16 * miB, false, 30, func(tr *trial, step int) {
			others(tr, step, 300, 4000)
			forget(tr, step, 300)
			tr.Trim()
		}},
		"Clear": {2 * miB, true, 60, func(tr *trial, _ int) { tr.Clear() }},
	} {
		t.Run(name, func(t *testing.T) {
			tr := &trial{rig: open(t, test.maxBytes), lossy: test.lossy}
			Finishes(func() { tr.run(max(Scale(test.steps), 4), func(step int) { test.disturb(tr, step) }) })
		})
	}
	t.Run("Close", func(t *testing.T) {
		for range Scale(24) {
			tr := &trial{rig: open(t, 2*miB), lossy: true}
			tr.run(3, func(step int) {
				if step == 1 {
					tr.Close()
					open(t, miB).fill(0, 100, 4000, entry.Never) // which may get the same memory
				}
			})
		}
	})
}
