package main

import (
	"crypto/sha256"
	"fmt"
	"unsafe"

	"github.com/arena/arena/offheap"
)

// counts does with an offheap.Map what table.go does by hand.
type counts struct{ *offheap.Map[string, int] }

func newCounts() (counts, error) {
	m, err := offheap.NewMap[string, int](offheap.MapOptions{Name: "counts"})
	return counts{m}, err
}

func (c counts) add(line []byte) error {
	return c.Update(keyOf(line), func(n int, _ bool) (int, bool) { return n + 1, true })
}

// keyOf views a line as a string, as the compiler does for a lookup in a Go map. That is safe because a Map copies the
// keys that it stores. A line that is too long for a key gets its hash instead, after a character that no line has.
func keyOf(line []byte) string {
	if len(line) > 65_535 {
		return fmt.Sprintf("\n%x", sha256.Sum256(line))
	}
	return unsafe.String(unsafe.SliceData(line), len(line))
}
