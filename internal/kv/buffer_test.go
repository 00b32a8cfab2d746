package kv

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestALargeBufferIsKeptOnlyWhileItIsNeeded(t *testing.T) {
	b := Buffer{Bytes: make([]byte, 1<<20)}
	for i := range 1000 {
		b.Bytes = b.Bytes[:max(1-i%200, 0)<<20]
		b.dropIfWasted()
	}
	assert.Equal(t, 1<<20, cap(b.Bytes))
	for range 100 {
		b.dropIfWasted()
	}
	assert.Nil(t, b.Bytes)
}
