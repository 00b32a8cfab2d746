package cache

import (
	"bytes"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

type session struct {
	User  string
	Roles []string
	next  *session
}

// eachCodec runs a test on views of counters: without a codec, and with each.
func eachCodec(t *testing.T, test func(c *Cache, view *Typed[string, int64])) {
	for _, codec := range []Codec[int64]{nil, Binary[int64](), JSON[int64]()} {
		c := open(t, miB)
		test(c, Must(NewTyped[string](c, codec)))
	}
}

func TestTypedHasPeekAndTouchCountAsNoLookup(t *testing.T) {
	eachCodec(t, func(c *Cache, view *Typed[string, int64]) {
		start := time.Now()
		require.NoError(t, view.Set("k", 7))
		item, ok := view.Peek("k")
		assert.True(t, ok && view.Has("k"))
		assert.Equal(t, Item[int64]{Value: 7}, item)
		assert.False(t, wasRead(c)["k"])

		assert.True(t, view.Touch("k", time.Hour))
		item, _ = view.Peek("k")
		assert.WithinRange(t, item.Expires, start.Add(time.Hour), time.Now().Add(time.Hour))

		expire(t, c, []byte("k"))
		item, ok = view.Peek("k")
		assert.False(t, ok || view.Has("k") || view.Touch("k", time.Hour))
		assert.Zero(t, item)
		assert.Zero(t, c.Stats().Hits+c.Stats().Misses)
	})
}

func TestTypedCountersLoseNoStepAndKeepTheirDeadline(t *testing.T) {
	eachCodec(t, func(_ *Cache, view *Typed[string, int64]) {
		steps, deadline := Scale(1000), time.Now().Add(time.Hour)
		Parallel(4, func(int) {
			for range steps {
				assert.NoError(t, view.Update("k", func(item Item[int64], found bool) (Item[int64], bool) {
					if !found {
						item.Expires = deadline
					}
					item.Value++
					return item, true
				}))
			}
		})
		require.NoError(t, view.Update("k", func(Item[int64], bool) (Item[int64], bool) { return Item[int64]{}, false }))
		item, _ := view.Peek("k")
		assert.EqualValues(t, 4*steps, item.Value)
		assert.WithinDuration(t, deadline, item.Expires, time.Second)
	})
}

func TestPeekAndUpdateDropAnEntryThatDoesNotDecode(t *testing.T) {
	eachCodec(t, func(c *Cache, view *Typed[string, int64]) {
		spoil := func() { require.NoError(t, c.SetWithTTL([]byte("k"), []byte("bad"), time.Hour)) }
		spoil()
		item, ok := view.Peek("k")
		assert.False(t, ok || item != Item[int64]{} || view.Has("k"))

		for _, store := range []bool{false, true} {
			spoil()
			require.NoError(t, view.Update("k", func(old Item[int64], found bool) (Item[int64], bool) {
				assert.False(t, found || old != Item[int64]{})
				return Item[int64]{Value: 1}, store
			}))
			assert.Equal(t, store, view.Has("k"))
		}
		item, _ = view.Peek("k")
		assert.Equal(t, Item[int64]{Value: 1}, item)
	})
}

func TestOnlyTheLastRunOfATypedUpdateCanBeRefused(t *testing.T) {
	view, cycle := Must(NewTyped[int](open(t, miB), Binary[session]())), session{}
	cycle.next = &cycle
	update := func(items ...Item[session]) error {
		require.NoError(t, view.Set(1, session{User: "old"}))
		return view.Update(1, func(Item[session], bool) (item Item[session], _ bool) {
			if item, items = items[0], items[1:]; len(items) > 0 {
				require.NoError(t, view.Set(1, session{User: "between"}))
			}
			return item, true
		})
	}
	require.NoError(t, update(Item[session]{Value: cycle}, Item[session]{Value: session{User: "new"}}))
	got, _ := view.Get(1)
	assert.Equal(t, "new", got.User)

	require.NoError(t, update(Item[session]{cycle, time.Now()}), "a removal encodes nothing")
	assert.False(t, view.Has(1))

	err := update(Item[session]{Value: cycle})
	require.ErrorIs(t, err, offheap.ErrInvalid)
	require.EqualError(t, err, `cache "test": encode a value: cache.session`+strings.Repeat(".next", 8)+" … "+strings.Repeat(".next", 8)+
		`: invalid argument: the value has a cycle, or is nested more than 10,000 deep`)
	assert.False(t, view.Has(1))

	require.ErrorIs(t, update(Item[session]{Value: session{User: string(make([]byte, miB))}}), offheap.ErrLimit)
	assert.False(t, view.Has(1))
}

func TestTypedAllPassesOverOtherTypesAndLeavesThem(t *testing.T) {
	type key struct {
		Tenant string
		Admin  bool
	}
	c, want := open(t, miB), map[key]session{}
	view := Must(NewTyped[key](c, Binary[session]()))
	for _, tenant := range []string{"", "a", "bc"} {
		want[key{tenant, true}] = session{User: tenant, Roles: []string{"r", tenant}}
		require.NoError(t, view.Set(key{tenant, true}, want[key{tenant, true}]))
	}
	require.NoError(t, Must(NewTyped[key](c, Binary[string]())).Set(key{"another value", false}, "text"))
	require.NoError(t, Must(NewTyped[string](c, Binary[session]())).Set("another key", session{}))

	assert.Equal(t, want, maps.Collect(view.All()))
	for k := range view.All() {
		assert.True(t, view.Delete(k))
		break
	}
	assert.Equal(t, 4, c.Len())
}

func TestTypedAllYieldsCopies(t *testing.T) {
	view, want := Must(NewTyped[string, []byte](open(t, miB), nil)), map[string][]byte{"a": {1}, "b": {2}, "c": {}}
	for key, value := range want {
		require.NoError(t, view.Set(key, value))
	}
	assert.Equal(t, want, maps.Collect(view.All()))
}

func TestAClosedViewHasNothing(t *testing.T) {
	eachCodec(t, func(c *Cache, view *Typed[string, int64]) {
		require.NoError(t, view.Set("k", 1))
		require.NoError(t, c.Close())
		for _, view := range []*Typed[string, int64]{view, {}} {
			_, ok := view.Peek("k")
			assert.False(t, ok || view.Has("k") || view.Touch("k", 0))
			assert.Empty(t, maps.Collect(view.All()))
			require.ErrorIs(t, view.Update("k", nil), offheap.ErrClosed)
		}
	})
}

func TestAfterAStructChangesItsOldEntriesAreMisses(t *testing.T) {
	type before struct{ Width, Height int }
	type renamed before
	type swapped struct{ Height, Width int }
	old, file := open(t, miB), new(bytes.Buffer)
	require.NoError(t, Must(NewTyped[int](old, Binary[before]())).Set(1, before{3, 4}))
	Must(old.Save(t.Context(), file, ""))

	c := open(t, miB)
	Must(c.Load(t.Context(), file, ""))
	assert.Equal(t, renamed{3, 4}, typedValue(c, 1, Binary[renamed]()))
	_, ok := Must(NewTyped[int](c, Binary[swapped]())).Get(1)
	assert.False(t, ok)
}
