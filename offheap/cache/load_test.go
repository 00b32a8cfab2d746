package cache

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/snapshot"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

// madeUp is a snapshot of empty values, with any time and any guess in its header.
func madeUp(savedAt time.Time, about, entries int, ttl func(i int) time.Duration) []byte {
	var file bytes.Buffer
	var block snapshot.Block
	w := Must(snapshot.NewWriter(&file, nil, label, savedAt, about))
	for i := range entries {
		if block.Append(snapshot.Entry{Key: keyOf(i), TTL: ttl(i)}); block.Full() || i == entries-1 {
			Must(0, w.Write(&block))
		}
	}
	Must(0, w.Close())
	return file.Bytes()
}

func TestTheFirstFormatLoadsForEver(t *testing.T) {
	c := open(t, miB)
	Must(c.LoadFile(t.Context(), "../../internal/kv/snapshot/testdata/v1.snapshot", label))
	assert.Equal(t, []string{"Ada", ""}, []string{text(c, []byte("user:7")), text(c, nil)})
}

func TestDeadlinesGoByTheWallClockAndNeverGrow(t *testing.T) {
	c, start := open(t, 8*miB), time.Now()
	for i, size := range []int{1, 1 << 20, 1} {
		require.NoError(t, c.SetWithTTL(keyOf(i), valueOf(i, size), time.Hour))
	}
	expire(t, c, keyOf(2))
	var file bytes.Buffer
	assert.Equal(t, 2, Must(c.Save(t.Context(), &file, label)))
	back := restored(t, file.Bytes(), 8*miB)
	for i := range 2 {
		before, _ := c.Peek(nil, keyOf(i))
		after, _ := back.Peek(nil, keyOf(i))
		assert.WithinDuration(t, before.Expires, after.Expires, 50*time.Millisecond) // the two clocks are read apart
	}

	hours := func(i int) time.Duration { return time.Duration(i+1) * time.Hour }
	for down, want := range map[time.Duration][2]time.Duration{90 * time.Minute: {1, 30 * time.Minute}, -24 * time.Hour: {2, 2 * time.Hour}} {
		c := restored(t, madeUp(start.Add(-down), 2, 2, hours), miB)
		e, _ := c.Peek(nil, keyOf(1))
		assert.EqualValues(t, want[0], c.Len())
		assert.WithinRange(t, e.Expires, start.Add(want[1]-time.Minute), time.Now().Add(want[1]+50*time.Millisecond))
	}
}

func TestASmallerCacheKeepsWhatWasReadAndSkipsWhatIsTooLong(t *testing.T) {
	c := open(t, 32*miB)
	fill(t, c, 0, 40_000, 400)
	fill(t, c, -2, -1, 2<<20)
	fill(t, c, -1, 0, 600_000)
	require.Equal(t, 5000+2, present(t, c, 0, 5000, 400)+present(t, c, -2, -1, 2<<20)+present(t, c, -1, 0, 600_000))
	small := restored(t, snapshotOf(t, c), 4*miB)
	assert.Equal(t, 5000, present(t, small, 0, 5000, 400))
	assert.False(t, small.Has(keyOf(-1)) || small.Has(keyOf(-2)))
	assert.Greater(t, small.Stats().InUse, 3*miB)
}

func TestACacheTooSmallForAllThatWasReadKeepsTheMostRead(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // for one order of storing
	for _, size := range []int{400, 8000} {
		c, n := open(t, 32*miB), 16<<20/size
		fill(t, c, 0, n, size)
		for _, read := range []int{n * 3 / 4, n / 8, n / 20} {
			require.Equal(t, read, present(t, c, 0, read, size))
		}
		small := restored(t, snapshotOf(t, c), 4*miB)
		assert.Equal(t, n/8, present(t, small, 0, n/8, size))
		assert.Less(t, present(t, small, n*3/4, n, size), n/100)
		assert.Greater(t, small.Stats().InUse, 3*miB)
	}
}

// However Load's helpers are scheduled, only the first blocks and a few entries of each helper are stored
// before it is known that most will not fit.
func TestLoadKeepsTheMostReadOnSeveralGoroutines(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	const n, hot = 300_000, 300_000 / 64
	c := open(t, 64*miB)
	fill(t, c, 0, n, 100)
	for _, read := range []int{n, hot} {
		require.Equal(t, read, present(t, c, 0, read, 100))
	}
	file := snapshotOf(t, c)
	for range 5 {
		assert.Greater(t, present(t, restored(t, file, miB), 0, hot, 100), hot*85/100)
	}
}

func TestAKeyThatIsThereNeverGetsTheSnapshotsValue(t *testing.T) {
	old := open(t, 16*miB)
	fill(t, old, 0, 20_000, 400)
	file := snapshotOf(t, old)
	c := open(t, 16*miB)
	fill(t, c, 0, 1000, 10)
	assert.Equal(t, 19_000, Must(c.Load(t.Context(), bytes.NewReader(file), label)))
	assert.Equal(t, 1000, present(t, c, 0, 1000, 10))

	c = open(t, 16*miB)
	fill(t, c, 0, 5, 1<<20)
	n := Must(c.Load(t.Context(), &hook{ReadWriter: bytes.NewBuffer(file), before: func(call int) error {
		if call != 4 { // the first after the header
			return nil
		}
		return errors.Join(c.Resize(4*miB), c.Resize(16*miB)) // which evicts them
	}}, label))
	assert.Equal(t, []int{19_995, 0}, []int{n, present(t, c, 0, 5, 400)})
	validate(t, c)
}

func TestADamagedSnapshotStoresNothingWrong(t *testing.T) {
	c := open(t, 8*miB)
	fill(t, c, 0, 1000, 1000)
	file := snapshotOf(t, c)
	for at := 0; at < len(file); at = max(at+1, min(at*3, at+len(file)/8, len(file)-1)) {
		flipped := bytes.Clone(file)
		flipped[at] ^= 1 << (at % 8)
		for _, damaged := range [][]byte{flipped, file[:at]} {
			c.Clear()
			n, err := c.Load(t.Context(), bytes.NewReader(damaged), label)
			require.ErrorIs(t, err, offheap.ErrSnapshot)
			require.Equal(t, []int{n, n}, []int{c.Len(), present(t, c, 0, 1000, 1000)})
		}
	}
	c.Clear()
	_, err := c.Load(t.Context(), bytes.NewReader(file), "schema 8")
	require.EqualError(t, err, `cache "test": load a snapshot: unusable snapshot: its label is "schema 7", not "schema 8"`)
	assert.Zero(t, c.Len())
}

func TestAnInterruptedLoadSaysSo(t *testing.T) {
	c := open(t, 8*miB)
	fill(t, c, 0, 3000, 1000)
	file := snapshotOf(t, c)
	for _, want := range []error{errSource, context.Canceled, offheap.ErrClosed, offheap.ErrSnapshot} {
		c := open(t, 8*miB)
		ctx, cancel := context.WithCancel(t.Context())
		n, err := c.Load(ctx, midway(bytes.NewBuffer(file), map[error]func() error{
			errSource:           func() error { return errSource },
			context.Canceled:    func() error { cancel(); return nil },
			offheap.ErrClosed:   c.Close,
			offheap.ErrSnapshot: func() error { return fmt.Errorf("wrapped: %w", io.EOF) },
		}[want]), label)
		cancel()
		require.ErrorIs(t, err, want)
		assert.True(t, n < 3000 && (c.entries.Closed() || n == c.Len()), n)
	}
}

func TestLoadRunsBesideEverything(t *testing.T) {
	c := open(t, 32*miB)
	fill(t, c, 0, 70_000, 20)
	file := snapshotOf(t, c)
	c.Clear()
	stop := Repeat(func(i int) { assert.NoError(t, c.Set(keyOf(-1-i%1000), nil)) })
	n, err := c.Load(t.Context(), &hook{ReadWriter: bytes.NewBuffer(file), before: func(call int) error {
		c.Trim()
		return c.Resize(32 * miB << (call / 4 % 2 * 3))
	}}, label)
	stop()
	require.NoError(t, err)
	assert.Equal(t, []int{70_000, 70_000}, []int{n, present(t, c, 0, 70_000, 20)})
	validate(t, c)
}

func TestTheIndexIsSizedByWhatIsStoredNotByTheHeader(t *testing.T) {
	const entries = 80_000
	held := func(about int, ttl time.Duration) offheap.Size {
		return restored(t, madeUp(time.Now().Add(-time.Minute), about, entries, func(int) time.Duration { return ttl }), 128*miB).Stats().Held
	}
	plain := held(0, time.Hour)
	assert.Greater(t, held(10*entries, time.Hour), plain+2*miB, "a likely guess is taken")
	assert.Less(t, held(1<<40, time.Hour), plain+4*miB)
	assert.Zero(t, held(100*entries, time.Second))
}

func TestALoadIntoAFullCacheOfMillionsOfKeysStoresNearlyAll(t *testing.T) {
	SkipIfInstrumented(t)
	const entries = 200_000
	c := open(t, 64*miB)
	for i := 0; c.Stats().Evictions == 0; i += 100_000 {
		fill(t, c, entries+i, entries+i+100_000, 0)
	}
	file := madeUp(time.Now(), entries, entries, func(int) time.Duration { return snapshot.NoTTL })
	assert.Greater(t, Must(c.Load(t.Context(), bytes.NewReader(file), label)), entries*99/100)
	assert.Greater(t, present(t, c, 0, entries, 0), entries*99/100)
}
