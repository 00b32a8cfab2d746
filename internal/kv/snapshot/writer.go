package snapshot

import (
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/arena/arena/internal/report"
)

// A Writer writes one snapshot. Its first error is final.
type Writer struct {
	age     func() time.Duration
	w       io.Writer
	chain   uint32
	entries int
	err     error
	scratch [headSize]byte
}

// NewWriter writes the header. now is the time of the Save, from which every TTL counts. expected is a
// guess at the number of entries. types is nil for a cache.
func NewWriter(w io.Writer, types *Types, label string, now time.Time, expected int) (*Writer, error) {
	began := time.Now()
	return newWriter(w, types, label, now, expected, func() time.Duration { return max(time.Since(began), 0) })
}

func newWriter(to io.Writer, types *Types, label string, now time.Time, expected int, age func() time.Duration) (*Writer, error) {
	if len(label) > MaxLabel {
		return nil, report.Invalid(fmt.Sprintf("the label has %d bytes; it may have %d", len(label), MaxLabel))
	}
	w := &Writer{w: to, age: age}
	header := le.AppendUint32(le.AppendUint64(nil, uint64(now.Unix())), uint32(now.Nanosecond()))
	header = le.AppendUint64(header, uint64(expected))
	k := kindHeader
	if types != nil {
		k = kindMapHeader
		for _, t := range [...]Type{types.Key, types.Value} {
			header = append(le.AppendUint64(header, uint64(len(t.Description))), t.Description...)
		}
	}
	if header = append(header, label...); len(header) > maxPayload {
		return nil, report.Invalid("the label and the description of the types take more than 1 MiB")
	}
	w.writeChained(le.AppendUint32([]byte(magic), version))
	w.writeFrame(headOf(k, 0, header), header)
	if w.err != nil {
		return nil, w.err
	}
	return w, nil
}

// Write writes b's entries, if it has any, and empties it.
func (w *Writer) Write(b *Block) error {
	defer b.reset()
	if b.entries > 0 && len(b.data) <= maxPayload {
		w.writeFrame(headOf(kindEntries, b.entries, b.data), b.data)
	} else {
		w.writeSplit(b.data)
	}
	return w.err
}

// writeSplit writes entries in as many frames as they need.
func (w *Writer) writeSplit(data []byte) {
	for len(data) > 0 {
		entries, size := wholeEntries(data[:min(len(data), maxPayload)])
		k := kindEntries
		if entries == 0 {
			_, _, size = offsets(data)
			k, entries = kindLong, 1
		}
		for rest := data[:size]; len(rest) > 0 && w.err == nil; k, entries = kindMore, 0 {
			payload := rest[:min(len(rest), maxPayload)]
			w.writeFrame(headOf(k, entries, payload), payload)
			rest = rest[len(payload):]
		}
		data = data[size:]
	}
}

// Close marks the end, without which a snapshot counts as cut short. It leaves the io.Writer open.
func (w *Writer) Close() error {
	count := le.AppendUint64(nil, uint64(w.entries))
	w.writeFrame(headOf(kindEnd, 0, count), count)
	if w.err != nil {
		return w.err
	}
	w.err = fs.ErrClosed
	return nil
}

// Count is the number of entries written so far.
func (w *Writer) Count() int { return w.entries }

func (w *Writer) writeFrame(h head, payload []byte) {
	h.age = w.age()
	w.writeChained(h.append(w.scratch[:0]))
	if w.write(payload); w.err == nil {
		w.entries += int(h.entries)
	}
}

func (w *Writer) writeChained(b []byte) {
	w.chain = checksum(w.chain, b)
	w.write(le.AppendUint32(b, w.chain))
}

func (w *Writer) write(b []byte) {
	if w.err != nil {
		return
	}
	var n int
	if n, w.err = w.w.Write(b); w.err == nil && n < len(b) {
		w.err = io.ErrShortWrite
	}
}
