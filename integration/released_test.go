package integration

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"maps"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
	"github.com/arena/arena/offheap/cache"
)

// The release 050a2df wrote the files in testdata on amd64, from busy(fullLedger()) and from an empty ledger. They
// are never written again.

var _ = Must(0, offheap.RegisterCodec(
	func(dst []byte, c *cents) ([]byte, error) { return strconv.AppendInt(dst, int64(c.N), 10), nil },
	func(src []byte, c *cents) error {
		n, err := strconv.ParseInt(string(src), 10, 32)
		c.N = int32(n)
		return err
	}))

// requireLedger compares a zone by what it does.
func requireLedger(t *testing.T, want, got *ledger) {
	t.Helper()
	require.NotNil(t, got)
	for _, month := range []time.Month{time.January, time.July} {
		require.Equal(t, time.Date(2026, month, 1, 0, 0, 0, 0, want.Zone).String(), time.Date(2026, month, 1, 0, 0, 0, 0, got.Zone).String())
	}
	require.Equal(t, want.Zone.String()+want.Due.AddDate(0, 0, 1).String(), got.Zone.String()+got.Due.AddDate(0, 0, 1).String())
	require.True(t, got.Balance == want.Balance)
	got.Zone, got.Due = want.Zone, want.Due
	require.Equal(t, want, got)
}

// releasedLedger is all that the release kept of a fullLedger.
func releasedLedger() *ledger {
	l := fullLedger()
	l.Due, l.Last.Payer = l.Due.In(time.FixedZone("", 3600)), ""
	return l
}

func ledgers(t *testing.T) *offheap.Map[account, *ledger] {
	m := Must(offheap.NewMap[account, *ledger](offheap.MapOptions{}))
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func TestAMapThatAReleaseWroteLoadsWholeAndGoesOn(t *testing.T) {
	m, again, file := ledgers(t), ledgers(t), new(bytes.Buffer)
	require.Equal(t, 2, Must(m.LoadFile(t.Context(), "testdata/050a2df.map", "release")))
	today := fullLedger()
	today.Balance.sign = negative
	require.NoError(t, m.Set(account{5, 6}, busy(today)))
	Must(m.Save(t.Context(), file, ""))
	require.Equal(t, 3, Must(again.Load(t.Context(), file, "")))
	for _, m := range []*offheap.Map[account, *ledger]{m, again} {
		all, want := maps.Collect(m.All()), fullLedger()
		want.Balance.sign = negative
		requireLedger(t, releasedLedger(), all[account{1, 2}])
		assert.Equal(t, new(ledger), all[account{3, 4}])
		requireLedger(t, want, all[account{5, 6}])
	}

	other := Must(offheap.NewMap[account, ledger](offheap.MapOptions{}))
	defer other.Close()
	require.ErrorIs(t, Err(other.LoadFile(t.Context(), "testdata/050a2df.map", "release")), offheap.ErrSnapshotType)
}

func viewed[K comparable, V any](c *cache.Cache, key K, codec cache.Codec[V]) V {
	value, _ := Must(cache.NewTyped[K](c, codec)).Get(key)
	return value
}

func TestACacheThatAReleaseWroteLoadsWhole(t *testing.T) {
	c := Must(cache.New(cache.Options{MaxBytes: offheap.MiB}))
	defer c.Close()
	require.Equal(t, 9, Must(c.LoadFile(t.Context(), "testdata/050a2df.cache", "release")))
	requireLedger(t, releasedLedger(), viewed(c, account{1, 2}, cache.Binary[*ledger]()))
	requireLedger(t, releasedLedger(), viewed(c, "ledger", cache.Binary[*ledger]()))
	some, _ := Must(cache.Project[struct{ Name string }](Must(cache.NewTyped[account](c, cache.Binary[*ledger]())))).Get(account{1, 2})
	assert.Equal(t, "title", some.Name)
	assert.Equal(t, new(ledger), viewed(c, account{3, 4}, cache.Binary[*ledger]()))
	assert.Equal(t, []string{"binary"}, viewed(c, account{5, 1}, cache.Binary[[]string]()))
	assert.Equal(t, []string{"json"}, viewed(c, account{5, 2}, cache.JSON[[]string]()))
	assert.Equal(t, "a string of some length", viewed[account, string](c, account{5, 3}, nil))
	assert.Equal(t, []byte("bytes"), viewed[[2]byte, []byte](c, [2]byte{5, 4}, nil))
	if littleEndian := binary.NativeEndian.Uint16([]byte{1, 0}) == 1; littleEndian {
		assert.True(t, viewed[string, balance](c, "balance", nil) == balance{Credit: 7, Debit: 9})
		assert.EqualValues(t, 1, viewed[int, uint64](c, 1, nil))
	}
}

func TestBytesThatAReleaseWroteWithBinaryDecode(t *testing.T) {
	requireLedger(t, releasedLedger(), Must(cache.Binary[*ledger]().Decode(Must(os.ReadFile("testdata/050a2df.binary")))))
}

// The release took the keys from 0 up, each with 100 zeros, until its Limit had refused a thousand.
func TestAFullMapThatAReleaseWroteLoadsUnderItsLimit(t *testing.T) {
	m := Must(offheap.NewMap[uint16, [100]byte](offheap.MapOptions{Limit: 4 * offheap.MiB}))
	defer m.Close()
	file := Must(os.ReadFile("testdata/050a2df.full.map.gz"))
	for range 10 { // each with another hash
		require.Equal(t, 33405, Must(m.Load(t.Context(), Must(gzip.NewReader(bytes.NewReader(file))), "")))
		require.LessOrEqual(t, m.Stats().Held, 4*offheap.MiB)
	}
}
