package report

import (
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
)

// Bytes rounds n to binary units: "1.2 GiB".
func Bytes(n int64) string {
	if n < 0 {
		return "-" + humanize.IBytes(-uint64(n))
	}
	return humanize.IBytes(uint64(n))
}

// Exact is Bytes followed by the count itself, where rounding would hide it.
func Exact(n int64) string {
	if -1024 < n && n < 1024 {
		return Bytes(n)
	}
	return fmt.Sprintf("%s (%d bytes)", Bytes(n), n)
}

// Count puts n before a noun in the right number: "1 entry", "2,048 entries".
func Count(n int64, noun string) string {
	return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
}

// Allocator names an allocator. The name is quoted, so no text in it can break a log line.
func Allocator(kind, name string) string {
	if name == "" {
		return kind
	}
	return fmt.Sprintf("%s %q", kind, name)
}
