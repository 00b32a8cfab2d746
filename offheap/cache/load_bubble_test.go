//go:build go1.25

package cache

import (
	"bytes"
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestLoadsDeadlinesAndSnapshotsFollowABubblesClock(t *testing.T) {
	c := open(t, miB)
	for range 2 {
		synctest.Test(t, func(t *testing.T) {
			c.Clear()
			start := time.Now()
			Parallel(3, func(int) {
				assert.Equal(t, ">a", loaded(t.Context(), c, keyOf(0), func(context.Context) ([]byte, time.Duration, error) {
					time.Sleep(time.Minute)
					return []byte("a"), time.Hour, nil
				}))
			})
			require.NoError(t, c.Update(keyOf(1), put(Entry{Expires: start.Add(2 * time.Minute)})))
			assert.Equal(t, time.Minute, time.Since(start))
			file := snapshotOf(t, c)

			time.Sleep(time.Minute)
			assert.False(t, c.Has(keyOf(1)))
			c.Clear()
			assert.Equal(t, 1, Must(c.Load(t.Context(), bytes.NewReader(file), label)))
			e, _ := c.Peek(nil, keyOf(0))
			assert.Equal(t, 61*time.Minute, e.Expires.Sub(start))
		})
	}
}
