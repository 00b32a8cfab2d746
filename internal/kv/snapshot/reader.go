package snapshot

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/arena/arena/internal/report"
)

// A Reader reads one snapshot, and no byte after it. Errors of the io.Reader come back as they are,
// except that an early end is ErrSnapshot.
type Reader struct {
	downtime time.Duration        // since the Save; negative if that began later, or the clock went back
	age      func() time.Duration // of the Reader
	maxValue int
	expected uint64 // the header's guess at the number of entries
	version  uint32
	types    Types

	r       io.Reader
	offset  int64
	chain   uint32
	entries uint64
	err     error // the first one, or io.EOF after the end mark
	scratch [headSize]byte
}

// NewReader reads the header. It refuses any other label, and a file of the other kind: ofMap says whether a map's
// is wanted, or a cache's. TTLs will count from now. Entries whose values are longer than maxValue will be skipped.
func NewReader(from io.Reader, ofMap bool, label string, now time.Time, maxValue int) (*Reader, error) {
	began := time.Now()
	r := &Reader{r: from, maxValue: maxValue, age: func() time.Duration { return time.Since(began) }}
	if err := r.readPreamble(); err != nil {
		return nil, err
	}
	f, err := r.readFrame(nil)
	if err != nil {
		return nil, err
	}
	if err := r.checkHeader(f, ofMap, label); err != nil {
		return nil, err
	}
	r.downtime = now.Sub(time.Unix(int64(le.Uint64(f.payload)), int64(le.Uint32(f.payload[8:]))))
	r.expected = le.Uint64(f.payload[12:])
	return r, nil
}

func (r *Reader) checkHeader(f frame, wantMap bool, label string) error {
	ofMap := f.kind == kindMapHeader
	whole := (ofMap || f.kind == kindHeader) && f.entries == 0 && len(f.payload) >= headerSize
	rest := f.payload[min(headerSize, len(f.payload)):]
	if ofMap {
		whole = whole && r.readType(&rest, &r.types.Key) && r.readType(&rest, &r.types.Value)
	}
	switch {
	case !whole:
		return f.damaged("is not a header")
	case ofMap && !wantMap:
		return refuse("it was saved by a map, not by a cache")
	case !ofMap && wantMap:
		return refuse("it was saved by a cache, not by a map")
	case string(rest) != label:
		return refuse("its label is %.200q, not %.200q", rest, label)
	}
	return nil
}

// readType takes one from the start of b.
func (r *Reader) readType(b *[]byte, t *Type) bool {
	if len(*b) < 8 {
		return false
	}
	n, rest := le.Uint64(*b), (*b)[8:]
	if r.version == 1 {
		t.Fingerprint, *b = n, rest
		return true
	}
	if n == 0 || n > uint64(len(rest)) {
		return false
	}
	t.Description, *b = string(rest[:n]), rest[n:]
	return true
}

// Types are those of a map's file.
func (r *Reader) Types() Types { return r.types }

// Expected is the header's guess at the number of entries in the file.
func (r *Reader) Expected() uint64 { return r.expected }

func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrSnapshot, fmt.Errorf(format, args...))
}

func (r *Reader) readPreamble() error {
	b := r.scratch[:preambleSize]
	err := r.readFull(b)
	start := string(b[:min(int(r.offset), len(magic))])
	switch {
	case errors.Is(err, syscall.EISDIR) || isFolder(r.r):
		return refuse("it is a folder")
	case err != nil && !errors.Is(err, ErrSnapshot):
		return err
	case start == "":
		return refuse("it is empty")
	case strings.HasPrefix(start, "\x1f\x8b"):
		return refuse("it is compressed with gzip; decompress it first")
	case !strings.HasPrefix(magic, start):
		return refuse("it is not a snapshot: it starts with %q", start)
	case err != nil:
		return err
	}
	switch r.version = le.Uint32(b[len(magic):]); {
	case !r.chained(b) || r.version == 0:
		return refuse("it is damaged: its version fails the check")
	case r.version > version:
		return refuse("it is of a newer format, version %d; this release reads up to version %d", r.version, version)
	}
	return nil
}

// isFolder is for the systems on which reading a folder does not give EISDIR.
func isFolder(r io.Reader) bool {
	file, ok := r.(fs.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.IsDir()
}

// Read replaces b's entries with the next ones, once they are verified. After an error b is empty.
// The end mark gives io.EOF.
func (r *Reader) Read(b *Block) error {
	b.reset()
	var f frame
	if r.err == nil {
		f, r.err = r.readEntries(b.data)
	}
	if r.err != nil {
		return r.err
	}
	// By now at least the frame's age has passed, whatever the clock says.
	*b = Block{data: f.payload, entries: int(f.entries), elapsed: max(r.downtime, f.age-r.age()), maxValue: r.maxValue}
	return nil
}

func (r *Reader) readEntries(buffer []byte) (frame, error) {
	f, err := r.readFrame(buffer)
	if err != nil {
		return f, err
	}
	r.entries += uint64(f.entries)
	switch {
	case f.kind == kindEntries:
		if entries, size := wholeEntries(f.payload); uint32(entries) != f.entries || size != len(f.payload) {
			return f, f.damaged("has malformed entries")
		}
		return f, nil
	case f.kind == kindLong && f.entries == 1 && startsWell(f.payload):
		f.payload, err = r.readLong(f.payload)
		return f, err
	case f.kind == kindEnd && f.entries == 0 && f.length == 8 && le.Uint64(f.payload) == r.entries:
		return f, io.EOF
	}
	return f, f.damaged("does not fit those before it")
}

// readLong reads the rest of the entry whose verified start it is given. If the value is too long,
// each frame overwrites the last, and the result is empty.
func (r *Reader) readLong(entry []byte) ([]byte, error) {
	_, value, end := offsets(entry)
	left, keep := end-len(entry), end-value <= r.maxValue
	if left <= 0 {
		return nil, refuse("it is damaged: the long entry before byte %d is not long", r.offset)
	}
	if !keep {
		entry = entry[:0]
	} else if cap(entry) < end {
		entry = append(make([]byte, 0, end), entry...)
	}
	for left > 0 {
		f, err := r.readFrame(entry[len(entry):])
		if err != nil {
			return nil, err
		}
		if f.kind != kindMore || f.entries != 0 || len(f.payload) > left {
			return nil, f.damaged("does not continue its entry")
		}
		if left -= len(f.payload); keep {
			entry = entry[:len(entry)+len(f.payload)]
		}
	}
	return entry, nil
}

// readFrame reads a frame and verifies its checksums. The payload goes into buffer, if that has the capacity.
func (r *Reader) readFrame(buffer []byte) (frame, error) {
	f := frame{offset: r.offset}
	if err := r.readFull(r.scratch[:]); err != nil {
		return f, err
	}
	if !r.chained(r.scratch[:]) {
		return f, f.damaged("has a bad head, or is out of place")
	}
	if f.head = parseHead(r.scratch[:]); f.length > maxPayload || f.age < 0 {
		return f, f.damaged("is beyond the format's bounds")
	}
	if n := int(f.length); n >= fullBlock && n > cap(buffer) {
		buffer = make([]byte, 0, maxPayload) // once, and not again for each frame that is a little longer
	}
	f.payload = slices.Grow(buffer, int(f.length))[:f.length]
	err := r.readFull(f.payload)
	if err == nil && checksum(0, f.payload) != f.sum {
		err = f.damaged("fails its checksum")
	}
	return f, err
}

// chained reports whether b ends with the next checksum of the chain.
func (r *Reader) chained(b []byte) bool {
	end := len(b) - sumSize
	r.chain = checksum(r.chain, b[:end])
	return r.chain == le.Uint32(b[end:])
}

func (r *Reader) readFull(b []byte) error {
	n, err := io.ReadFull(r.r, b)
	r.offset += int64(n)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) { // neither may pass for the end mark
		return refuse("it is cut short after %s: %w", report.Count(r.offset, "byte"), io.ErrUnexpectedEOF)
	}
	return err
}

type frame struct {
	head
	offset  int64
	payload []byte
}

func (f frame) damaged(how string) error {
	return refuse("it is damaged: the frame at byte %d %s", f.offset, how)
}
