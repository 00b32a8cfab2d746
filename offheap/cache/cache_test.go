package cache

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/core"
	"github.com/arena/arena/internal/kv/entry"
	"github.com/arena/arena/internal/kv/evict"
	"github.com/arena/arena/internal/kv/index"
	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

const miB = offheap.MiB

var seed = flag.Uint64("seed", 1, "of the hash in the tests' caches")

// open fixes the secrets, so that a test with short keys takes the same course in every run.
func open(t *testing.T, maxBytes offheap.Size) *Cache {
	t.Helper()
	c, err := New(Options{Name: "test", MaxBytes: maxBytes})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	random := rand.NewPCG(*seed, 0)
	for i := range c.entries.Hasher().Secrets {
		c.entries.Hasher().Secrets[i] = random.Uint64()
	}
	return c
}

func keyOf(i int) []byte {
	return binary.LittleEndian.AppendUint64(append(make([]byte, 0, 16), "the key "...), uint64(i))
}

func numberOf(key []byte) int { return int(binary.LittleEndian.Uint64(key[8:])) }

// valueOf makes a value that depends on i in every position.
func valueOf(i, size int) []byte { return valueIn(nil, i, size) }

// valueIn is valueOf in a buffer, if that has room. A sanitizer would spend most of its time here.
//
//go:norace
func valueIn(buffer []byte, i, size int) []byte {
	if cap(buffer) < size+32 {
		buffer = make([]byte, size+32)
	}
	le, word := binary.LittleEndian, uint64(i+1)*0x9e3779b97f4a7c15
	for rest := buffer[:size+31]; len(rest) >= 32; rest, word = rest[32:], word+32 {
		le.PutUint64(rest, word)
		le.PutUint64(rest[8:], word+8)
		le.PutUint64(rest[16:], word+16)
		le.PutUint64(rest[24:], word+24)
	}
	return buffer[:size]
}

func fill(t *testing.T, c *Cache, from, to, size int) {
	var value []byte
	for i := from; i < to; i++ {
		value = valueIn(value, i, size)
		if err := c.Set(keyOf(i), value); err != nil {
			t.Helper() // too slow to call each time
			t.Fatal(err)
		}
	}
}

// present reads a range of keys, checks their values and returns how many were there.
func present(t *testing.T, c *Cache, from, to, size int) (n int) {
	var value, want []byte
	for i, ok := from, false; i < to; i++ {
		if value, ok = c.Get(value[:0], keyOf(i)); ok {
			want = valueIn(want, i, size)
			if n++; !bytes.Equal(value, want) {
				t.Helper()
				t.Fatalf("key %d has a wrong value", i)
			}
		}
	}
	return n
}

func TestGetAppendsACopy(t *testing.T) {
	c := open(t, miB)
	require.NoError(t, c.Set(nil, []byte("of the empty key")))
	require.NoError(t, c.Set([]byte("empty"), nil))
	for key, want := range map[string]string{"": ">of the empty key true", "empty": "> true", "absent": "> false"} {
		for range 2 {
			value, ok := c.Get([]byte(">"), []byte(key))
			assert.Equal(t, want, fmt.Sprintf("%s %v", value, ok))
			clear(value)
		}
	}
	assert.True(t, c.Delete(nil))
	assert.False(t, c.Delete(nil))
	assert.Equal(t, 1, c.Len())
}

func TestMaxBytesIsChecked(t *testing.T) {
	c := open(t, miB)
	for _, n := range []offheap.Size{0, -1, miB - 1, 1<<40 + 1, math.MaxInt64} {
		require.ErrorIs(t, Err(New(Options{MaxBytes: n})), offheap.ErrInvalid)
		require.ErrorIs(t, c.Resize(n), offheap.ErrInvalid)
	}
	require.NoError(t, c.Resize(1<<40))
	fill(t, c, 0, 1, 10)
	assert.Less(t, c.Stats().Held, miB)
}

func TestSetIsSeenAtOnceInAFullCache(t *testing.T) {
	c := open(t, 2*miB)
	for i := range Scale(80_000) {
		size := i * i % 900
		fill(t, c, i, i+1, size)
		if present(t, c, i, i+1, size) != 1 {
			t.Fatalf("key %d is missing", i)
		}
	}
	assert.Positive(t, c.Stats().Evictions)
	assert.LessOrEqual(t, c.Stats().Peak, 2*miB)
	validate(t, c)
}

func TestAConstantHashGivesNoWrongValue(t *testing.T) {
	c := open(t, miB)
	c.entries.Hasher().Mask = 0
	fill(t, c, 0, 2000, 20)
	assert.Equal(t, index.SplitAt, present(t, c, 0, 2000, 20))
	yielded := 0
	for range c.All() {
		yielded++
	}
	assert.Equal(t, index.SplitAt, yielded)
	validate(t, c)
}

func TestEachCacheHasItsOwnSeed(t *testing.T) {
	one, other := Must(New(Options{MaxBytes: miB})), Must(New(Options{MaxBytes: miB}))
	for _, key := range [][]byte{nil, keyOf(1), make([]byte, 33)} {
		assert.NotEqual(t, one.entries.Hasher().Hash(key), other.entries.Hasher().Hash(key))
	}
	require.NoError(t, errors.Join(one.Close(), other.Close()))
}

func TestEntriesUpToAnEighthAreStored(t *testing.T) {
	for _, maxBytes := range []offheap.Size{miB, 3_333_333, 32 * miB} {
		c := open(t, maxBytes)
		fill(t, c, 0, int(maxBytes/100), 100)
		var value, got []byte
		for i := range 20 {
			key := valueOf(i, entry.MaxKey)
			value = valueIn(value, i, int(maxBytes/8))
			require.NoError(t, c.Set(key, value))
			got, _ = c.Get(got[:0], key)
			require.True(t, bytes.Equal(value, got))
		}
		validate(t, c)
	}
}

func TestTwoHundredMegabyteValuesFit(t *testing.T) {
	c := open(t, 256*miB)
	fill(t, c, 0, 200, 1<<20)
	assert.Equal(t, 200, present(t, c, 0, 200, 1<<20))
}

func TestARefusedSetDropsOnlyItsOwnKey(t *testing.T) {
	c := open(t, miB)
	fill(t, c, 0, 1000, 100)
	err := c.Set(keyOf(0), make([]byte, miB/8+1))
	require.ErrorIs(t, err, offheap.ErrLimit)
	require.ErrorContains(t, err, "a value may have 128 KiB (131072 bytes)")
	err = c.Set(make([]byte, entry.MaxKey+1), nil)
	require.ErrorIs(t, err, offheap.ErrLimit)
	require.ErrorContains(t, err, "65535")
	require.ErrorIs(t, c.SetWithTTL(keyOf(1), nil, 0), offheap.ErrInvalid)
	assert.Zero(t, present(t, c, 0, 2, 100))
	assert.Equal(t, 998, present(t, c, 2, 1000, 100))
}

func TestTTLs(t *testing.T) {
	c := open(t, miB)
	const ttl = 30 * time.Millisecond
	require.NoError(t, c.SetWithTTL(keyOf(1), valueOf(1, 9), math.MaxInt64))
	require.NoError(t, c.SetWithTTL(keyOf(2), valueOf(2, 1), time.Millisecond))
	fill(t, c, 2, 3, 9) // as long as the entry that it replaces
	require.NoError(t, c.SetWithTTL(keyOf(3), nil, time.Millisecond))
	require.NoError(t, c.SetWithTTL(keyOf(4), nil, time.Millisecond))
	require.NoError(t, c.SetWithTTL(keyOf(0), nil, time.Hour))

	earliest := time.Now().Add(ttl)
	require.NoError(t, c.SetWithTTL(keyOf(0), nil, ttl))
	latest := time.Now().Add(ttl)
	for {
		asked := time.Now()
		if _, ok := c.Get(nil, keyOf(0)); !ok {
			break
		}
		require.False(t, asked.After(latest), "served after its time")
	}
	assert.False(t, time.Now().Before(earliest), "expired early")
	assert.False(t, c.Delete(keyOf(3)))
	for key := range c.All() {
		assert.NotEqual(t, keyOf(4), key)
	}
	assert.Equal(t, 2, present(t, c, 1, 5, 9))
	assert.EqualValues(t, 3, c.Stats().Expirations)
}

func TestClosedAndZeroCachesRefuseWritesAndMiss(t *testing.T) {
	closed := open(t, miB)
	fill(t, closed, 0, 10, 10)
	require.NoError(t, closed.Close())
	require.EqualError(t, closed.Resize(miB), `cache "test": resize to 1.0 MiB: the cache is closed`)
	require.EqualError(t, new(Cache).Resize(miB), "resize to 1.0 MiB: the receiver was not made by its constructor, so it acts as closed")
	for _, c := range []*Cache{closed, {}} {
		c.Clear()
		require.NoError(t, c.Close())
		for _, err := range []error{c.Set(nil, nil), c.SetWithTTL(nil, nil, time.Hour), c.SetWithTTL(nil, nil, 0), c.Resize(miB)} {
			require.ErrorIs(t, err, offheap.ErrClosed)
		}
		for range c.All() {
			t.Fail()
		}
		for range c.GetMany([][]byte{keyOf(0)}) {
			t.Fail()
		}
		assert.False(t, c.Delete(keyOf(0)))
		assert.Zero(t, present(t, c, 0, 10, 10)+c.Len()+int(c.Stats().Held))
	}
}

func TestGetAndSetStayOffTheGoHeap(t *testing.T) {
	SkipIfInstrumented(t)
	c := open(t, 4*miB)
	text, dst := strings.Repeat("0123456789", 3000), make([]byte, 0, 30_000)
	assert.Zero(t, testing.AllocsPerRun(3, func() {
		for i := range 3000 {
			key, value := text[:1+i], text[:i*10]
			if c.Set([]byte(key), []byte(value)) != nil || c.SetWithTTL([]byte(key), []byte(value), time.Hour) != nil {
				t.Fail()
			}
			if _, ok := c.Get(dst, []byte(key)); !ok {
				t.Fail()
			}
		}
	}))
}

func TestStatsCountAndReadWell(t *testing.T) {
	c := open(t, miB)
	fill(t, c, 0, 1200, 100)
	present(t, c, 0, 1600, 100)
	s := c.Stats()
	assert.Equal(t, `cache "test": 139 KiB in use, 192 KiB held, limit 1.0 MiB, 1,200 entries, 75.0% hit ratio, 0 evictions, 0 expirations`, fmt.Sprint(s))
	assert.Contains(t, Stats{Entries: 1, Evictions: 1, Expirations: 1}.String(), "1 entry, 1 eviction, 1 expiration")
	var out strings.Builder
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "c", s)
	assert.Contains(t, out.String(), `c.limit="1.0 MiB" c.entries=1200 c.hit_ratio=75.0% c.hits=1200 c.misses=400`)
	var back Stats
	require.NoError(t, json.Unmarshal(Must(json.Marshal(s)), &back))
	assert.Equal(t, s, back)
}

// FuzzCache plays a cache against a map. A Get gives the latest value or a miss, and every entry that
// is missing was counted as evicted. Half of the caches have an OnEvict, which must be told of each.
func FuzzCache(f *testing.F) {
	var keys [256][]byte
	for id := range keys {
		keys[id] = valueOf(id, id*id*id/300)
	}
	Fuzz(f, func(t *testing.T, s *Script) {
		c := open(t, offheap.Size(1+s.Next(3))*miB)
		c.entries.Hasher().Mask >>= 30 * s.Next(3)
		model := map[string][]byte{}
		lost := int64(0) // evictions that the model has noticed
		buffer := make([]byte, 0, 1<<18)
		listens := len(*s)/100%2 == 0
		if listens {
			c.OnEvict(func(key, value []byte, expired bool) {
				if want, known := model[string(key)]; !known || !bytes.Equal(want, value) || expired {
					t.Errorf("a key of %d bytes is told of twice, or wrongly", len(key))
				}
				delete(model, string(key))
			})
		}
		observe := func(key []byte) {
			value, ok := c.Get(buffer, key)
			want, known := model[string(key)]
			if ok && (!known || !bytes.Equal(want, value)) {
				t.Fatalf("a key of %d bytes has a wrong value", len(key))
			}
			if known && !ok {
				delete(model, string(key))
				lost++
			}
		}
		set := func(key []byte, size int, ttl time.Duration) {
			value := valueOf(len(*s), size)
			if _, known := model[string(key)]; known {
				observe(key)
			}
			var err error
			if ttl == 0 {
				err = c.Set(key, value)
			} else {
				err = c.SetWithTTL(key, value, ttl)
			}
			if model[string(key)] = value; err != nil {
				require.ErrorIs(t, err, offheap.ErrLimit)
				require.Greater(t, size, int(c.Stats().Limit/8))
				delete(model, string(key))
			}
		}
		for len(*s) > 0 {
			id := s.Next(256)
			key := keys[id]
			switch op := s.Next(256); {
			case op < 130:
				set(key, s.Size(18), time.Duration(op%2)*time.Hour)
			case op < 135 && c.entries.Hasher().Mask == math.MaxUint64:
				for i := range s.Size(12) {
					set(keyOf(id<<8+i), op%3*20, 0)
				}
			case op < 220:
				observe(key)
			case op < 248:
				observe(key)
				_, known := model[string(key)]
				require.Equal(t, known, c.Delete(key))
				delete(model, string(key))
			case op < 253:
				require.NoError(t, c.Resize(miB+offheap.Size(s.Size(24))*8))
			default:
				validate(t, c)
			}
		}
		validate(t, c)
		yielded := 0
		for key, value := range c.All() {
			if want, known := model[string(key)]; !known || !bytes.Equal(want, value) {
				t.Fatalf("a key of %d bytes is yielded with a wrong value", len(key))
			}
			yielded++
		}
		require.Equal(t, c.Len(), yielded)
		lost += int64(len(model) - yielded)
		require.LessOrEqual(t, lost, c.Stats().Evictions)
		require.False(t, listens && lost > 0, "%d entries left untold", lost)
	}, 50, 500, 5000, 5000, 5100, 20_000, 20_000, 20_000, 20_100, 20_100)
}

func TestCacheSurvivesSystemFaults(t *testing.T) {
	Faults(t, func(ok func(error) bool, heal func()) {
		c, err := New(Options{MaxBytes: 4 * miB})
		if !ok(err) {
			heal()
			c = Must(New(Options{MaxBytes: 4 * miB}))
		}
		stored := 0
		use := func(from, to int) {
			for i := from; i < to; i++ {
				if ok(c.Set(keyOf(i), valueOf(i, 5000))) {
					stored++
				}
			}
			require.Equal(t, stored, present(t, c, 0, to, 5000))
			validate(t, c)
		}
		use(0, 200)
		ok(c.Resize(400 * miB))
		use(200, 600)
		c.Clear()
		stored = 0
		use(0, 600)
		heal()
		ok(c.Resize(64 * miB))
		use(600, 1500)
		require.NoError(t, c.Close())
	})
}

// validate checks the invariants of an idle cache.
func validate(t *testing.T, c *Cache) {
	t.Helper()
	require.NoError(t, evict.Check(c.entries))
	require.NoError(t, core.CheckPages())
}
