package cache

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func typedValue[K comparable, V any](c *Cache, key K, codec Codec[V]) V {
	value, _ := Must(NewTyped[K](c, codec)).Get(key)
	return value
}

// The release 3613a7d wrote this file with Save, on amd64. It is never written again.
func TestASnapshotThatAReleaseWroteLoadsWhole(t *testing.T) {
	c, file := open(t, 32*miB), Must(os.ReadFile("testdata/3613a7d.snapshot.gz"))
	require.Equal(t, 2006, Must(c.Load(t.Context(), Must(gzip.NewReader(bytes.NewReader(file))), "release")))
	read := wasRead(c)
	for i := range 2000 {
		key := fmt.Append(nil, "key ", i)
		require.Equal(t, string(bytes.Repeat([]byte{byte(i)}, i%400)), text(c, key))
		require.Equal(t, i < 100, read[string(key)])
	}
	assert.Equal(t, "of the empty key", text(c, nil))
	assert.True(t, text(c, bytes.Repeat([]byte("k"), 65535)) == strings.Repeat("abc", 1<<20))
	e, _ := c.Peek(nil, []byte("until 2200"))
	assert.Equal(t, "still here", string(e.Value))
	deadline := time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	assert.WithinRange(t, e.Expires, deadline.AddDate(-30, 0, 0), deadline.Add(time.Minute)) // earlier if this clock is before the Save

	type key struct {
		Tenant string
		ID     int64
		Admin  bool
	}
	type user struct {
		Name string
		Tags []string
	}
	type point struct {
		X uint8
		Y int32
	}
	assert.Equal(t, user{"Ada", []string{"a", "b"}}, typedValue(c, key{"acme", -7, true}, JSON[user]()))
	assert.Equal(t, "text", typedValue[int, string](c, 1<<40, nil))
	if littleEndian := binary.NativeEndian.Uint16([]byte{1, 0}) == 1; littleEndian {
		assert.Equal(t, point{3, -4}, typedValue[[2]uint16, point](c, [2]uint16{1, 515}, nil))
	}
}
