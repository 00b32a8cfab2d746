package cache

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

var histories = flag.Int("histories", 1, "how many random histories each cap and size of value meets")

// A history writes to a cache, and holds that each write stays until a seventeenth of the cap has followed.
// That is the sixteenth, less what the clock of writes may lag.
type history struct {
	t      *testing.T
	c      *Cache
	random *rand.Rand
	size   func(key int) int
	ttl    time.Duration
	zeros  []byte
	doing  string

	maxBytes int
	next     int         // the first key that is unused
	written  int         // bytes of keys and values
	recent   []write     // oldest first
	last     map[int]int // by key: write.end of its latest write, while that is recent
}

type write struct{ key, end int }

func newHistory(t *testing.T, maxBytes offheap.Size, size func(int) int, stream uint64) *history {
	h := &history{
		t: t, c: open(t, maxBytes), random: rand.New(rand.NewPCG(*seed, stream)), size: size,
		zeros: make([]byte, maxBytes/8), maxBytes: int(maxBytes), last: map[int]int{},
	}
	t.Cleanup(func() {
		for key := range h.last {
			h.check(key)
		}
	})
	return h
}

func (h *history) resize(maxBytes offheap.Size) {
	if Must(0, h.c.Resize(maxBytes)); int(maxBytes) < h.maxBytes {
		clear(h.last)
	}
	h.maxBytes = int(maxBytes)
}

func (h *history) set(key, size int) {
	// An entry that is evicted does not come back, so it is enough to look just before its time is up.
	h.written += len(keyOf(key)) + size
	for ; len(h.recent) > 0 && h.written-h.recent[0].end >= h.maxBytes/17; h.recent = h.recent[1:] {
		if w := h.recent[0]; h.last[w.key] == w.end {
			h.check(w.key)
			delete(h.last, w.key)
		}
	}
	h.check(key)
	if h.ttl > 0 {
		Must(0, h.c.SetWithTTL(keyOf(key), h.zeros[:size], h.ttl))
	} else {
		Must(0, h.c.Set(keyOf(key), h.zeros[:size]))
	}
	h.recent, h.last[key] = append(h.recent, write{key, h.written}), h.written
}

func (h *history) check(key int) {
	if _, recent := h.last[key]; recent && !h.c.Has(keyOf(key)) {
		h.t.Fatalf("key %d has gone, in %s: %v", key, h.doing, h.c.Stats())
	}
}

func (h *history) add() {
	h.set(h.next, h.size(h.next))
	h.next++
}

// forShare repeats a step until it has written a share of the cap.
func (h *history) forShare(share float64, step func()) {
	for end := h.written + int(share*float64(h.maxBytes)); h.written < end; {
		step()
	}
}

// keys lists those that are in the cache, in a seeded order.
func (h *history) keys() (keys []int) {
	for key := range h.c.All() {
		keys = append(keys, numberOf(key))
	}
	return keys
}

func (h *history) readAll() {
	for _, key := range h.keys() {
		h.c.Get(h.zeros[:0], keyOf(key))
		h.c.Get(h.zeros[:0], keyOf(key))
	}
}

// addAmidReads leaves the new entries as the only ones that were not read.
func (h *history) addAmidReads(share float64) {
	old := h.keys()
	for range int(share * 50) {
		for _, key := range old {
			h.c.Get(h.zeros[:0], keyOf(key))
		}
		h.forShare(0.02, h.add)
	}
}

// workloads each try to get a recent entry evicted in another way.
var workloads = []struct {
	name string
	run  func(h *history)
}{
	{"a scan", func(h *history) { h.forShare(1, h.add) }},
	{"reads of everything", func(h *history) { h.addAmidReads(0.12) }},
	{"a loop, whose keys come back to the main queue", func(h *history) {
		from := h.next
		h.forShare(1.1, h.add)
		for key := range 2 * (h.next - from) {
			key = from + key%(h.next-from)
			if _, ok := h.c.Get(h.zeros[:0], keyOf(key)); !ok {
				h.set(key, h.size(key))
			}
		}
	}},
	{"rewrites of everything, in place", func(h *history) {
		for _, key := range h.keys() {
			h.set(key, h.size(key))
		}
		h.forShare(0.1, h.add)
	}},
	{"a few rewrites, when everything was read", func(h *history) {
		for range 3 {
			h.readAll()
			keys := h.keys()
			h.forShare(0.02, func() {
				key := keys[h.random.IntN(len(keys))]
				h.set(key, h.size(key))
				h.add()
			})
		}
	}},
	{"rewrites in other sizes, and deletes", func(h *history) {
		h.forShare(0.5, func() {
			h.add()
			key := h.next - 1 - h.random.IntN(min(h.next, h.c.Len()))>>h.random.IntN(8)
			if h.random.IntN(4) > 0 {
				h.set(key, h.random.IntN(h.size(key)+1))
			} else {
				h.check(key)
				h.c.Delete(keyOf(key))
				delete(h.last, key)
			}
		})
	}},
	{"the largest values", func(h *history) {
		for range 10 {
			h.set(-1-h.written, h.maxBytes/8>>h.random.IntN(4))
			h.forShare(0.01, h.add)
		}
	}},
	{"Trim and Touch", func(h *history) {
		h.readAll()
		for _, key := range h.keys() {
			h.c.Touch(keyOf(key), time.Hour)
		}
		h.c.Trim()
		h.forShare(0.1, h.add)
	}},
}

func TestAnEntryStaysUntilASixteenthOfTheCapHasFollowed(t *testing.T) {
	mixed := func(key int) int { return 10 << (uint64(key) * 0x9e3779b97f4a7c15 >> 32 % 13) }
	for i, c := range []struct {
		maxBytes offheap.Size
		size     func(int) int
	}{
		{miB, fixed(500)}, {miB, mixed}, {miB, fixed(60_000)}, {miB, fixed(0)}, {3 * miB, fixed(9000)}, {5 * miB, fixed(300)},
		{10 * miB, mixed}, {20 * miB, fixed(400_000)}, {40 * miB, fixed(3000)},
	}[:max(Scale(9), 3)] {
		for round := range *histories {
			t.Run(fmt.Sprint(c.maxBytes, " with values of ", c.size(1)), func(t *testing.T) {
				h := newHistory(t, c.maxBytes, c.size, uint64(round<<8+i))
				h.ttl = time.Duration((i+round)%2) * time.Hour
				h.forShare(1, h.add)
				for _, k := range h.random.Perm(len(workloads)) {
					h.doing = workloads[k].name
					workloads[k].run(h)
				}
				validate(t, h.c)
			})
		}
	}
}

// What a shrink keeps may all have been written within a sixteenth of the old cap.
func TestNewEntriesStayAfterAShrink(t *testing.T) {
	for _, size := range []int{100, 500, 2000, 9000} {
		h := newHistory(t, 80*miB, fixed(size), 0)
		h.forShare(0.05, h.add)
		h.resize(2 * miB)
		h.addAmidReads(0.4)
		for range 10 {
			h.forShare(0.02, h.add)
			h.readAll()
		}
	}
}

// All that the shrink keeps was rewritten in place within one period, whose stamp later comes round.
func TestNewEntriesStayAfterAShrinkThatKeptOnlyRewrittenOnes(t *testing.T) {
	const size = 13                                                        // such entries fill a segment exactly, so all are rewritten in place
	for step, wait := range map[offheap.Size]float64{64: 3.0 / 32, 2: 0} { // each shrink moves the clock on
		h := newHistory(t, 128*miB, fixed(size), 0)
		for range 45_000 {
			h.add()
		}
		for _, key := range h.keys() {
			h.set(key, size)
		}
		for maxBytes := 128 * miB / step; maxBytes >= 2*miB; maxBytes /= step {
			h.resize(maxBytes)
		}
		h.forShare(wait, func() { h.set(0, size) })
		h.forShare(0.25, h.add)
	}
}

func TestRewrittenEntriesStayWhenGrowthReplacesTheShards(t *testing.T) {
	for period := range 4 {
		h := newHistory(t, 3*miB, fixed(2000), 0)
		h.resize(10*miB - 1)
		h.forShare(1+float64(period)/16, h.add)
		for _, key := range h.keys()[:200] {
			h.set(key, 2000)
		}
		h.resize(10 * miB)
		h.addAmidReads(0.06)
	}
}

// The run is longer than one Set may move.
func TestARunOfRewrittenEntriesStaysAmongOnesThatWereAllRead(t *testing.T) {
	SkipIfInstrumented(t)
	const size = 1001 // 16 fill a segment exactly, so all are rewritten in place, and leave no garbage
	h := newHistory(t, 192*miB, fixed(size), 0)
	for h.c.Stats().Held < 188*miB {
		h.forShare(0.001, h.add)
	}
	h.readAll()
	for key := range 10_000 {
		h.set(key, size)
	}
	for h.c.Stats().Evictions < 200 {
		h.add()
	}
}

func TestALoadSparesWhatWasJustSet(t *testing.T) {
	source, c := open(t, 8*miB), open(t, 4*miB)
	fill(t, source, 0, 400, 500)
	present(t, source, 0, 400, 500)
	fill(t, c, 1000, 20_000, 500)
	present(t, c, 1000, 20_000, 500)
	fill(t, c, -50, 0, 500)
	require.Equal(t, 400, Must(c.Load(t.Context(), bytes.NewReader(snapshotOf(t, source)), label)))
	assert.Equal(t, 450, present(t, c, -50, 400, 500))
}
