package offheap

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func saved[K comparable, V any](t *testing.T, entries map[K]V) []byte {
	m := openMap[K, V](t, 0)
	for key, value := range entries {
		require.NoError(t, m.Set(key, value))
	}
	var file bytes.Buffer
	require.Equal(t, len(entries), Must(m.Save(t.Context(), &file, "label")))
	return file.Bytes()
}

func loaded[K comparable, V any](t *testing.T, file []byte) (map[K]V, error) {
	m := openMap[K, V](t, 0)
	_, err := m.Load(t.Context(), bytes.NewReader(file), "label")
	return maps.Collect(m.All()), err
}

type place struct {
	Host string
	Port uint16
}

// The files in testdata are never written again.
func TestAMapsFirstFormatLoadsForEver(t *testing.T) {
	rules := map[place]rule{
		{"example.com", 443}: {"block", []uint16{80, 8080}, time.Unix(1e9, 5).UTC(), netip.MustParseAddr("192.0.2.1"), &rule{Action: "log"}, map[string]string{"a": "b"}, 7},
		{}:                   {},
	}
	names, counts := map[int64]string{-1: "\x00\xff", 1 << 40: ""}, map[string]uint32{"hits": 0x01020304}
	assert.Equal(t, rules, Must(loaded[place, rule](t, Must(os.ReadFile("testdata/rules.snapshot")))))
	assert.Equal(t, names, Must(loaded[int64, string](t, Must(os.ReadFile("testdata/names.snapshot")))))
	assert.Equal(t, counts, Must(loaded[string, uint32](t, Must(os.ReadFile("testdata/counts.snapshot")))))
}

func TestAMapsFormatIsAsDocumented(t *testing.T) {
	const preamble, head = 20, 28
	const types = "\x26\x00\x00\x00\x00\x00\x00\x00struct Host Port: 1 2\nstring:\nuint16:\n" + "\x11\x00\x00\x00\x00\x00\x00\x00slice: 1\nstring:\n"
	file := string(saved(t, map[place][]string{{"h", 1}: {"ab"}}))
	assert.Equal(t, "\x02\x00\x00\x00", file[12:16])
	assert.Equal(t, "\x06\x00\x00\x00", file[preamble:][:4])
	rest, found := strings.CutPrefix(file[preamble+head+20:], types+"label")
	require.True(t, found)
	assert.Equal(t, "\x00\x04\x00\x05\x00\x00\x00"+"\x01h\x01\x00"+"\x02\x02\x02ab", rest[head:][:16])
	assert.Contains(t, string(saved(t, map[string]string{"k": "v"})), "\x01\x00\x01\x00\x00\x00kv")
}

func TestASnapshotOfOtherTypesIsRefused(t *testing.T) {
	type samePlace place
	type otherPlace struct {
		Name string
		Port uint16
	}
	file := saved(t, map[place]int8{{"h", 1}: -1})
	assert.Len(t, Must(loaded[samePlace, int8](t, file)), 1)
	assert.Len(t, Must(loaded[moody, int8](t, saved(t, map[int8]int8{-1: 1}))), 1, "a key's methods do not count")
	var strict []byte
	leniently(func() { strict = saved(t, map[int]moody{1: 1, 2: -1}) })
	for want, err := range map[string]error{
		"its keys are of another type":   Err(loaded[otherPlace, int8](t, file)),
		"which uint8 cannot hold":        Err(loaded[place, uint8](t, file)),
		"unmarshal a offheap.moody":      Err(loaded[int, moody](t, strict)),
		`its label is "label", not "v2"`: Err(openMap[place, int8](t, 0).Load(t.Context(), bytes.NewReader(file), "v2")),
	} {
		require.ErrorIs(t, err, ErrSnapshot)
		assert.ErrorContains(t, err, want)
	}
}

// A renamedMoody has the inside of a moody, and another name.
type renamedMoody int8

func (v renamedMoody) MarshalBinary() ([]byte, error)  { return moody(v).MarshalBinary() }
func (v *renamedMoody) UnmarshalBinary(b []byte) error { return (*moody)(v).UnmarshalBinary(b) }

func TestATypeThatItsMethodsStoreMayChangeItsNameOrItsFields(t *testing.T) {
	assert.Equal(t, map[int][]renamedMoody{1: {2}}, Must(loaded[int, []renamedMoody](t, saved(t, map[int][]moody{1: {2}}))))
	file := saved(t, map[int][]netip.Prefix{1: {netip.MustParsePrefix("2001:db8::/48")}})
	require.ErrorIs(t, Err(loaded[int, []netip.Addr](t, file)), ErrSnapshot)
}

// A hook runs before each Read or Write.
type hook struct {
	io.ReadWriter
	run func()
}

func (h hook) Read(b []byte) (int, error)  { h.run(); return h.ReadWriter.Read(b) }
func (h hook) Write(b []byte) (int, error) { h.run(); return h.ReadWriter.Write(b) }

func TestLoadIsAllOrNothing(t *testing.T) {
	want := maps.Collect(filledMap(t, 0, 700, 1000).All())
	file, m, before := saved(t, want), filledMap(t, MiB, 0, 0), map[int]string{-1: "old"}
	require.NoError(t, m.Set(-1, "old"))
	damaged := bytes.Clone(file)
	damaged[len(file)-1000]++
	ctx, cancel := context.WithCancel(t.Context())
	for _, test := range []struct {
		from io.Reader
		want error
	}{
		{bytes.NewReader(file[:len(file)-1]), ErrSnapshot},
		{bytes.NewReader(damaged), ErrSnapshot},
		{bytes.NewReader(saved(t, maps.Collect(filledMap(t, 0, 1100, 1000).All()))), ErrLimit},
		{bytes.NewReader(saved(t, map[int]string{0: "", 1: textOf(0, 2<<20)})), ErrLimit},
		{hook{bytes.NewBuffer(file), cancel}, context.Canceled},
	} {
		held := heldByAll()
		n, err := m.Load(ctx, test.from, "label")
		require.ErrorIs(t, err, test.want)
		assert.Equal(t, [2]Size{0, held}, [2]Size{Size(n), heldByAll()})
		requireEntries(t, before, m)
	}

	from := bytes.NewBuffer(append(file, "more"...))
	assert.Equal(t, len(want), Must(m.Load(t.Context(), hook{from, func() { requireEntries(t, before, m) }}, "label")))
	requireEntries(t, want, m)
	assert.Equal(t, "more", from.String())

	closing := hook{bytes.NewBuffer(file), func() { require.NoError(t, m.Close()) }}
	require.ErrorIs(t, Err(m.Load(t.Context(), closing, "label")), ErrClosed)
}

func TestAMapWithATenthToSpareLoadsUnderItsLimit(t *testing.T) {
	for _, size := range []int{0, 40, 1000, 30_000} {
		full, file := filledMap(t, MiB, 0, 0), new(bytes.Buffer)
		for i := 0; full.Set(i, textOf(i, size)) == nil; i++ {
			require.Less(t, i, 1<<20)
		}
		n := full.Len() * 9 / 10
		Must(filledMap(t, MiB, n, size).Save(t.Context(), file, ""))
		assert.Equal(t, n, Must(full.Load(t.Context(), file, "")), size)
	}
}

func TestAFullMapLoadsUnderItsLimitAgainAndAgain(t *testing.T) {
	eachLimitAndSize(t, func(t *testing.T, c *crowd, limit Size, span [2]int) {
		for range 1 + 8*MiB/max(limit, 4*MiB) {
			for refused := 0; refused < 300; {
				if c.add(c.sizeIn(span)>>(refused/100)) != nil {
					refused++
				}
			}
			file := new(bytes.Buffer)
			Must(c.Save(t.Context(), file, ""))
			require.Equal(t, len(c.keys), Must(c.Load(t.Context(), file, "")))
			require.LessOrEqual(t, c.Stats().Held, limit)
		}
		c.thinTo(c.Stats().InUse * 8 / 10)
		require.NoError(t, c.add(span[0]))
	})
}

func TestALoadThatDoesNotFitNamesALimitThatWouldDo(t *testing.T) {
	for _, size := range []int{0, 1000, 100_000} {
		for _, total := range []int{1100 << 10, 7 << 20} {
			file, n := new(bytes.Buffer), total/(size+20)
			Must(filledMap(t, 0, n, size).Save(t.Context(), file, ""))
			_, err := openMap[int, string](t, MiB).Load(t.Context(), bytes.NewReader(file.Bytes()), "")
			require.ErrorIs(t, err, ErrLimit)
			var limit Size
			Must(fmt.Sscanf(err.Error(), `map "test": load a snapshot: limit reached: its entries do not fit in 1.0 MiB; a Limit of %d MiB would do`, (*int64)(&limit)))
			assert.Equal(t, n, Must(openMap[int, string](t, limit*MiB).Load(t.Context(), file, "")))
			assert.LessOrEqual(t, limit*MiB, Size(2*total)+MiB)
		}
	}
}

func TestASaveFinishesOnTheEntriesThatItBeganWith(t *testing.T) {
	m := filledMap(t, 0, 30_000, 100)
	want, file := maps.Collect(m.All()), new(bytes.Buffer)
	Must(m.Save(t.Context(), hook{file, func() { require.NoError(t, m.Replace(filledMap(t, 0, 1, 1))) }}, "label"))
	assert.True(t, maps.Equal(want, Must(loaded[int, string](t, file.Bytes()))))
	require.ErrorIs(t, Err(m.Save(t.Context(), hook{file, func() { require.NoError(t, m.Close()) }}, "")), ErrClosed)
}

func TestAMapComesBackFromAFile(t *testing.T) {
	m, back, path := filledMap(t, 0, 5, 3<<20), openMap[int, string](t, 0), filepath.Join(TempDir(t), "map")
	require.ErrorIs(t, Err(back.LoadFile(t.Context(), path, "")), fs.ErrNotExist)
	assert.Equal(t, [2]int{5, 5}, [2]int{Must(m.SaveFile(t.Context(), path, "")), Must(back.LoadFile(t.Context(), path, ""))})
	requireEntries(t, maps.Collect(m.All()), back)
}
