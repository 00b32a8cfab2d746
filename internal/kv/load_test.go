package kv

import (
	"bytes"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/arena/arena/internal/kv/snapshot"
	. "github.com/arena/arena/internal/testenv"
)

func TestAHelpersPanicGoesOnInTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	var file bytes.Buffer
	var block snapshot.Block
	w := Must(snapshot.NewWriter(&file, nil, "", time.Now(), 1))
	block.Append(snapshot.Entry{TTL: snapshot.NoTTL})
	Must(0, w.Write(&block)) // the first block goes to a helper
	Must(0, w.Close())
	var calls atomic.Int32
	assert.PanicsWithValue(t, "in a codec", func() {
		_ = ReadBlocks(Must(snapshot.NewReader(&file, false, "", time.Now(), 0)), func() error { return nil }, func(*snapshot.Block) error {
			calls.Add(1)
			panic("in a codec")
		})
	})
	assert.EqualValues(t, 1, calls.Load())
}
