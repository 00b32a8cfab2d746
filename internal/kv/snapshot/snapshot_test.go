package snapshot

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	"github.com/arena/arena/internal/testenv"
)

const label = "schema 7"

var savedAt = time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)

// small is the contents of testdata/v1.snapshot, by the block.
var small = [][]Entry{
	{{[]byte("user:7"), []byte("Ada"), NoTTL, 3}, {[]byte{}, []byte{}, NoTTL, 0}},
	{{[]byte("session"), []byte("\x00\xff\r\n"), time.Hour, 1}},
	{{[]byte("rate"), []byte("42"), time.Minute, 2}, {[]byte("century"), []byte{}, 100 * 365 * 24 * time.Hour, 0}},
}

func saveAged(tb testing.TB, age time.Duration, blocks ...[]Entry) []byte {
	var file bytes.Buffer
	w, err := newWriter(&file, nil, label, savedAt, len(slices.Concat(blocks...)), func() time.Duration { return age })
	require.NoError(tb, err)
	var b Block
	for _, entries := range blocks {
		for _, e := range entries {
			b.Append(e)
		}
		require.NoError(tb, w.Write(&b))
	}
	require.NoError(tb, w.Close())
	require.Equal(tb, len(slices.Concat(blocks...)), w.Count())
	return file.Bytes()
}

func save(tb testing.TB, blocks ...[]Entry) []byte { return saveAged(tb, 0, blocks...) }

// loadAt also takes whatever is in the block after an error.
func loadAt(from io.Reader, now time.Time, maxValue int) (entries []Entry, err error) {
	r, err := NewReader(from, false, label, now, maxValue)
	for b := new(Block); err == nil; {
		r.age = func() time.Duration { return 0 }
		err = r.Read(b)
		for e := range b.All() {
			entries = append(entries, Entry{bytes.Clone(e.Key), bytes.Clone(e.Value), e.TTL, e.Reads})
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return entries, err
}

func load(file []byte) ([]Entry, error) { return loadAt(bytes.NewReader(file), savedAt, 8<<20) }

func sized(keyLen, valueLen int) Entry {
	b := make([]byte, keyLen+valueLen)
	for i := range b {
		b[i] = byte(i % 251)
	}
	return Entry{b[:keyLen], b[keyLen:], NoTTL, 1}
}

// withoutChain leaves out what depends on the version.
func withoutChain(file []byte) (frames []byte) {
	for rest := file[preambleSize:]; len(rest) > 0; {
		end := headSize + int(parseHead(rest).length)
		frames, rest = slices.Concat(frames, rest[:headSize-sumSize], rest[headSize:end]), rest[end:]
	}
	return frames
}

// The files in testdata are never written again.
func TestVersion1LoadsForEver(t *testing.T) {
	file, err := os.ReadFile("testdata/v1.snapshot")
	require.NoError(t, err)
	entries, err := load(file)
	require.NoError(t, err)
	assert.Equal(t, slices.Concat(small...), entries)
	assert.Equal(t, withoutChain(file), withoutChain(save(t, small...)), "a cache's frames are the same in version 2")

	zipped, err := os.Open("testdata/v1-long.snapshot.gz")
	require.NoError(t, err)
	defer zipped.Close()
	unzipped, err := gzip.NewReader(zipped)
	require.NoError(t, err)
	entries, err = loadAt(unzipped, savedAt, MaxValue)
	require.NoError(t, err)
	assert.Equal(t, []Entry{{[]byte("long"), bytes.Repeat([]byte("abc"), 800_000), time.Hour - time.Second, 2}}, entries)
}

func TestEntriesOfEverySizeComeBack(t *testing.T) {
	want := []Entry{sized(MaxKey, 0), sized(0, 1), sized(MaxKey, 3<<20), sized(1, 1)}
	for _, size := range []int{maxPayload - 1, maxPayload, maxPayload + 1, 2 * maxPayload, 2*maxPayload + 1} {
		want = append(want, sized(5, size-5-fixedSize))
	}
	want = append(want, slices.Repeat([]Entry{sized(16, 1000)}, 2500)...)
	for _, perBlock := range []int{1, 3, len(want)} {
		got, err := load(save(t, append(slices.Collect(slices.Chunk(want, perBlock)), nil)...))
		require.NoError(t, err)
		require.True(t, assert.ObjectsAreEqual(want, got), perBlock)
	}
	got, err := load(save(t))
	require.NoError(t, err)
	assert.Empty(t, got)
}

func TestTheFormatsBounds(t *testing.T) {
	var b Block
	assert.Panics(t, func() { b.Reserve(MaxKey+1, 0, NoTTL, 0) })
	assert.Panics(t, func() { b.Reserve(0, MaxValue+1, NoTTL, 0) })
	assert.Panics(t, func() { b.Reserve(0, -1, NoTTL, 0) })
	_, err := NewWriter(io.Discard, nil, strings.Repeat("x", MaxLabel+1), savedAt, 0)
	require.ErrorIs(t, err, report.ErrInvalid)
	got, err := load(save(t, []Entry{{TTL: NoTTL, Reads: 200}, {TTL: 0}, {TTL: -time.Hour}}))
	require.NoError(t, err)
	assert.Equal(t, []Entry{{[]byte{}, []byte{}, NoTTL, MaxReads}}, got)
}

func TestDeadlinesFollowTheWallClockAndNeverGrow(t *testing.T) {
	for name, c := range map[string]struct {
		age  time.Duration
		now  time.Time
		want []time.Duration
	}{
		"at once":             {0, savedAt, []time.Duration{time.Minute, time.Hour, NoTTL}},
		"a second later":      {0, savedAt.Add(time.Second), []time.Duration{59 * time.Second, time.Hour - time.Second, NoTTL}},
		"at a deadline":       {time.Second, savedAt.Add(time.Minute), []time.Duration{59 * time.Minute, NoTTL}},
		"ages later":          {0, savedAt.AddDate(1000, 0, 0), []time.Duration{NoTTL}},
		"the clock went back": {0, savedAt.AddDate(-1000, 0, 0), []time.Duration{time.Minute, time.Hour, NoTTL}},
		"after a slow Save":   {2 * time.Minute, savedAt.Add(-time.Hour), []time.Duration{58 * time.Minute, NoTTL}},
	} {
		file := saveAged(t, c.age, []Entry{{TTL: time.Minute}, {TTL: time.Hour}, {TTL: NoTTL}})
		entries, err := loadAt(bytes.NewReader(file), c.now, 0)
		require.NoError(t, err)
		var got []time.Duration
		for _, e := range entries {
			got = append(got, e.TTL)
		}
		assert.Equal(t, c.want, got, name)
	}
}

func TestAStreamLosesNoTimeOnItsWay(t *testing.T) {
	// The Reader starts an hour before the Save, which takes two minutes.
	file := saveAged(t, 2*time.Minute, []Entry{{TTL: 3 * time.Minute}, {TTL: NoTTL - 1}})
	r, err := NewReader(bytes.NewReader(file), false, label, savedAt.Add(-time.Hour), 0)
	require.NoError(t, err)
	r.age = func() time.Duration { return 62 * time.Minute }
	var b Block
	require.NoError(t, r.Read(&b))
	var got []time.Duration
	for e := range b.All() {
		got = append(got, e.TTL)
	}
	assert.Equal(t, []time.Duration{63 * time.Minute, NoTTL - 1}, got)
}

func TestALongEntryIsHeldOnceOrSkipped(t *testing.T) {
	const long = 16 << 20
	file := save(t, []Entry{sized(1, 100), sized(2, 101), sized(3, long), sized(4, 100)})
	var got []Entry
	var err error
	assert.Less(t, testenv.Allocated(func() { got, err = loadAt(bytes.NewReader(file), savedAt, 100) }), uint64(3<<20))
	require.NoError(t, err)
	assert.Equal(t, []Entry{sized(1, 100), sized(4, 100)}, got)

	r, err := NewReader(bytes.NewReader(file), false, label, savedAt, long)
	require.NoError(t, err)
	assert.Less(t, testenv.Allocated(func() {
		for b := new(Block); err == nil; {
			err = r.Read(b)
		}
	}), uint64(long+3<<20))
	require.ErrorIs(t, err, io.EOF)

	file[len(file)/2] ^= 1
	_, err = loadAt(bytes.NewReader(file), savedAt, 100)
	assert.ErrorIs(t, err, ErrSnapshot, "what is skipped is verified too")
}

// requireRefused checks that a file fails, and that all it gave out is the start of what was saved.
func requireRefused(t *testing.T, file []byte, saved []Entry, cause string) {
	t.Helper()
	got, err := load(file)
	require.ErrorIs(t, err, ErrSnapshot)
	require.ErrorContains(t, err, cause)
	require.True(t, len(got) == 0 || assert.ObjectsAreEqual(saved[:len(got)], got))
}

func TestEveryFlippedBitAndEveryCutIsCaught(t *testing.T) {
	file, saved := save(t, small...), slices.Concat(small...)
	perLoad := testenv.Allocated(func() {
		for bit := range 8 * len(file) {
			flipped, cause := bytes.Clone(file), "damaged"
			if flipped[bit/8] ^= 1 << (bit % 8); bit/8 < len(magic) {
				cause = "not a snapshot"
			}
			requireRefused(t, flipped, saved, cause)
		}
	}) / uint64(8*len(file))
	assert.Less(t, perLoad, uint64(4<<10), "no damaged length was believed")
	for n := 1; n < len(file); n++ {
		requireRefused(t, file[:n], saved, "cut short after "+report.Count(int64(n), "byte"))
	}
}

// frames cuts a file into its preamble and its frames.
func frames(file []byte) [][]byte {
	parts := [][]byte{file[:preambleSize]}
	for rest := file[preambleSize:]; len(rest) > 0; {
		n := headSize + int(parseHead(rest).length)
		parts, rest = append(parts, rest[:n]), rest[n:]
	}
	return parts
}

func TestFramesOutOfPlaceAreCaught(t *testing.T) {
	blocks := append([][]Entry{{sized(1, maxPayload)}}, small...)
	parts, saved := frames(save(t, blocks...)), slices.Concat(blocks...)
	other := frames(saveAged(t, 1, blocks...))
	for i := 1; i < len(parts)-1; i++ {
		before, after := slices.Concat(parts[:i]...), slices.Concat(parts[i+2:]...)
		for _, middle := range [][][]byte{
			{parts[i+1]}, {parts[i], parts[i], parts[i+1]}, {parts[i+1], parts[i]}, {parts[i], other[i+1]},
		} {
			requireRefused(t, slices.Concat(before, slices.Concat(middle...), after), saved, "out of place")
		}
		requireRefused(t, before, saved, "cut short")
	}
}

// forge makes a file with good checksums around any frames. Each is its kind, entries and payload.
func forge(parts ...[]byte) []byte {
	var file bytes.Buffer
	w, _ := newWriter(&file, nil, label, savedAt, 0, func() time.Duration { return 0 })
	for _, p := range parts {
		if len(p) >= 2 {
			w.writeFrame(headOf(kind(p[0]), int(p[1]), p[2:]), p[2:])
		}
	}
	_ = w.Close()
	return file.Bytes()
}

// malformed has frames for forge, with a bar between them.
var malformed = map[string]string{
	"unknown kind":     "\x09\x00",
	"second header":    "\x01\x00",
	"unknown flag":     "\x02\x01\x08\x00\x00\x00\x00\x00\x00",
	"wrong count":      "\x02\x02\x00\x00\x00\x00\x00\x00\x00",
	"half an entry":    "\x02\x01\x00\x00\x00",
	"half a TTL":       "\x02\x01\x04\x00\x00\x00\x00\x00\x00\x01",
	"negative TTL":     "\x02\x01\x04\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x80",
	"value past frame": "\x02\x01\x00\x00\x00\x02\x00\x00\x00a",
	"value past 1 GiB": "\x03\x01\x00\x00\x00\xff\xff\xff\xff",
	"long, not long":   "\x03\x01\x00\x00\x00\x00\x00\x00\x00a",
	"long, unfinished": "\x03\x01\x00\x00\x00\x09\x00\x00\x00",
	"long, overrun":    "\x03\x01\x00\x00\x00\x01\x00\x00\x00|\x04\x00ab",
	"more of nothing":  "\x04\x00a",
	"wrong total":      "\x05\x00\x01\x00\x00\x00\x00\x00\x00\x00",
}

func TestGoodChecksumsDoNotExcuseBadContents(t *testing.T) {
	for name, text := range malformed {
		t.Run(name, func(t *testing.T) {
			requireRefused(t, forge(bytes.Split([]byte(text), []byte("|"))...), nil, "damaged")
		})
	}
	requireRefused(t, forge(append([]byte{2, 0}, make([]byte, maxPayload+1)...)), nil, "bounds")
	requireRefused(t, saveAged(t, -1), nil, "bounds")
}

func TestARefusalNamesItsCause(t *testing.T) {
	var zipped, labelled bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, err := z.Write(save(t, small...))
	require.NoError(t, errors.Join(err, z.Close()))
	_, err = NewWriter(&labelled, nil, "schema\n8", savedAt, 0)
	require.NoError(t, err)
	newer := le.AppendUint32([]byte(magic), version+1)
	folder, err := os.Open("testdata")
	require.NoError(t, err)
	defer folder.Close()
	causes := map[string]io.Reader{
		"empty": strings.NewReader(""), "gzip": &zipped, "a folder": folder, "not a snapshot": strings.NewReader("{}"),
		"newer format, version 3":              bytes.NewReader(le.AppendUint32(newer, checksum(0, newer))),
		`label is "schema\n8", not "schema 7"`: &labelled,
	}
	if runtime.GOOS == "linux" {
		causes["is a folder"] = bufio.NewReader(folder)
	}
	for cause, from := range causes {
		_, err := NewReader(from, false, label, savedAt, 0)
		require.ErrorIs(t, err, ErrSnapshot)
		assert.ErrorContains(t, err, cause)
	}
}

func TestNothingIsReadPastTheEnd(t *testing.T) {
	stream := bytes.NewBuffer(slices.Concat(save(t, small...), save(t, small[0]), []byte("rest")))
	for _, want := range [][]Entry{slices.Concat(small...), small[0]} {
		got, err := loadAt(iotest.OneByteReader(stream), savedAt, 100)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	assert.Equal(t, "rest", stream.String())
}

// A brokenWriter fails once, at the byte after room.
type brokenWriter struct {
	room, calls int
	err         error
}

func (w *brokenWriter) Write(b []byte) (int, error) {
	if w.room < 0 {
		w.calls++
	} else if w.room -= len(b); w.room < 0 {
		return len(b) + w.room, w.err
	}
	return len(b), nil
}

func TestIOErrorsComeBackAsTheyAre(t *testing.T) {
	file, broken := save(t, small[0]), errors.New("broken")
	for n := range file {
		_, err := loadAt(io.MultiReader(bytes.NewReader(file[:n]), iotest.ErrReader(broken)), savedAt, 100)
		require.Same(t, broken, err)

		for cause, want := range map[error]error{broken: broken, nil: io.ErrShortWrite} {
			to := &brokenWriter{room: n, err: cause}
			w, err := NewWriter(to, nil, label, savedAt, 2)
			if err == nil {
				var b Block
				b.Append(small[0][0])
				b.Append(small[0][1])
				require.Equal(t, w.Write(&b) == nil, w.Count() == 2)
				err = w.Close()
			}
			require.Same(t, want, err)
			require.Zero(t, to.calls, "writes after the failure")
		}
	}
}

func TestBlocksStreamInLittleMemory(t *testing.T) {
	const n = 100_000
	file := bytes.NewBuffer(make([]byte, 0, n*128))
	assert.Less(t, testenv.Allocated(func() {
		w, err := NewWriter(file, nil, label, savedAt, 7)
		require.NoError(t, err)
		b, e := new(Block), sized(16, 100)
		for i := range n {
			le.PutUint64(e.Key, uint64(i))
			if b.Append(e); b.Full() {
				require.NoError(t, w.Write(b))
			}
		}
		require.NoError(t, errors.Join(w.Write(b), w.Close()))
		require.ErrorIs(t, w.Write(b), fs.ErrClosed)
	}), uint64(2<<20))

	r, err := NewReader(file, false, label, savedAt, 100)
	require.NoError(t, err)
	var sum uint64
	assert.Less(t, testenv.Allocated(func() {
		for b, other := new(Block), new(Block); r.Read(b) == nil; {
			b.MoveTo(other)
			for e := range other.All() {
				sum += le.Uint64(e.Key) + 1
			}
		}
	}), uint64(2*maxPayload+fullBlock), "one frame for each block")
	assert.Equal(t, []uint64{n * (n + 1) / 2, n, 7}, []uint64{sum, r.entries, r.Expected()})
}

func TestABlockGrowsOnceForFramesThatGetLonger(t *testing.T) {
	var blocks [][]Entry
	for size := fullBlock; size < maxPayload-100; size += fullBlock / 4 {
		blocks = append(blocks, []Entry{sized(1, size)})
	}
	r, err := NewReader(bytes.NewReader(save(t, blocks...)), false, label, savedAt, maxPayload)
	require.NoError(t, err)
	assert.Less(t, testenv.Allocated(func() {
		for b := new(Block); err == nil; {
			err = r.Read(b)
		}
	}), uint64(maxPayload+fullBlock))
	require.ErrorIs(t, err, io.EOF)
}

// FuzzReader takes its input as a file, and as frames under good checksums, to get past them.
func FuzzReader(f *testing.F) {
	f.Add(save(f, small...))
	f.Add([]byte("\x03\x01\x01\x01\x00\x02\x00\x00\x00k|\x04\x00a|\x04\x00b"))
	for _, text := range malformed {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range [][]byte{data, forge(bytes.Split(data, []byte("|"))...)} {
			entries, err := loadAt(bytes.NewReader(file), savedAt, 1<<10)
			if err != nil {
				require.ErrorIs(t, err, ErrSnapshot)
				require.NotContains(t, err.Error(), "\n")
			}
			again, err := load(save(t, entries))
			require.NoError(t, err)
			require.Equal(t, entries, again)
		}
	})
}

func TestAMapsHeaderMustHaveItsTypes(t *testing.T) {
	read := func(version uint32, types string) (*Reader, error) {
		var file bytes.Buffer
		w := &Writer{w: &file, age: func() time.Duration { return 0 }}
		w.writeChained(le.AppendUint32([]byte(magic), version))
		header := append(make([]byte, headerSize), types...)
		w.writeFrame(headOf(kindMapHeader, 0, header), header)
		return NewReader(&file, true, "", savedAt, 0)
	}
	const zero, one = "\x00\x00\x00\x00\x00\x00\x00\x00", "\x01\x00\x00\x00\x00\x00\x00\x00"
	for version, want := range map[uint32]struct {
		bytes string
		types Types
	}{
		1: {zero + one, Types{Value: Type{Fingerprint: 1}}},
		2: {one + "k" + one + "v", Types{Type{Description: "k"}, Type{Description: "v"}}},
	} {
		r, err := read(version, want.bytes)
		require.NoError(t, err)
		assert.Equal(t, want.types, r.Types())
		for n := range len(want.bytes) {
			_, err = read(version, want.bytes[:n])
			require.ErrorIs(t, err, ErrSnapshot)
			assert.ErrorContains(t, err, "is not a header")
		}
	}
	for _, types := range []string{zero + zero, one + "k" + strings.Repeat("\xff", 8)} {
		_, err := read(2, types)
		assert.ErrorContains(t, err, "is not a header")
	}
	_, err := NewWriter(io.Discard, &Types{Value: Type{Description: strings.Repeat("x", maxPayload)}}, "", savedAt, 0)
	assert.ErrorContains(t, err, "more than 1 MiB")
}
