package cache

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/kv/entry"
	. "github.com/arena/arena/internal/testenv"
)

// listen records what a cache tells of, as "key=value", and with "!" after that if it had expired.
func listen(c *Cache) (told *[]string) {
	told = new([]string)
	c.OnEvict(func(key, value []byte, expired bool) {
		*told = append(*told, fmt.Sprintf("%s=%s%s", key, value, map[bool]string{true: "!"}[expired]))
	})
	return told
}

// picky is a codec of strings that neither encodes "bad" nor decodes "old".
type picky struct{}

func (picky) Append(dst []byte, v string) ([]byte, error) {
	if v == "bad" {
		return nil, errSource
	}
	return append(dst, v...), nil
}

func (picky) Decode(src []byte) (string, error) {
	if string(src) == "old" {
		return "", errSource
	}
	return string(src), nil
}

func TestWhichCallsTellOfAnEntry(t *testing.T) {
	key, tooLong, longAgo := []byte("k"), make([]byte, miB), time.Unix(1, 0)
	view := func(c *Cache) *Typed[string, string] { return Must(NewTyped[string](c, Codec[string](picky{}))) }
	update := func(item Item[string], store bool) func(*Cache) {
		return func(c *Cache) {
			_ = view(c).Update("k", func(Item[string], bool) (Item[string], bool) { return item, store })
		}
	}
	other := open(t, miB)
	require.NoError(t, other.Set(key, []byte("new")))
	const live, expired = 1, 2
	for name, test := range map[string]struct {
		call    func(*Cache)
		tellsIf int
	}{
		"Get":       {func(c *Cache) { c.Get(nil, key) }, expired},
		"Has":       {func(c *Cache) { c.Has(key) }, expired},
		"Peek":      {func(c *Cache) { c.Peek(nil, key) }, expired},
		"GetMany":   {func(c *Cache) { c.GetMany([][]byte{key})(func(int, []byte) bool { return true }) }, expired},
		"GetOrLoad": {func(c *Cache) { loaded(t.Context(), c, key, gives("new", 0, nil)) }, expired},
		"Touch":     {func(c *Cache) { c.Touch(key, time.Hour) }, expired},
		"Delete":    {func(c *Cache) { c.Delete(key) }, expired},
		"Trim":      {(*Cache).Trim, expired},
		"Load":      {func(c *Cache) { Must(c.Load(t.Context(), bytes.NewReader(snapshotOf(t, other)), label)) }, expired},
		"All":       {func(c *Cache) { c.All()(func(_, _ []byte) bool { return true }) }, 0},
		"Clear":     {(*Cache).Clear, 0},
		"Close":     {func(c *Cache) { c.Close() }, 0},

		"a Set of the same length": {func(c *Cache) { _ = c.SetWithTTL(key, []byte("new"), time.Hour) }, expired},
		"a longer Set":             {func(c *Cache) { _ = c.Set(key, []byte("newer")) }, expired},
		"a Set that is too long":   {func(c *Cache) { _ = c.Set(key, tooLong) }, live | expired},
		"a Set with a bad TTL":     {func(c *Cache) { _ = c.SetWithTTL(key, nil, 0) }, live | expired},

		"an Update":                  {func(c *Cache) { _ = c.Update(key, put(Entry{})) }, expired},
		"an Update that removes":     {func(c *Cache) { _ = c.Update(key, put(Entry{Expires: longAgo})) }, expired},
		"an Update that is too long": {func(c *Cache) { _ = c.Update(key, put(Entry{Value: tooLong})) }, live | expired},

		"a view's refused Set":                 {func(c *Cache) { _ = view(c).Set("k", "bad") }, live | expired},
		"a view's refused Update":              {update(Item[string]{Value: "bad"}, true), live | expired},
		"a view's Update that removes":         {update(Item[string]{Value: "bad", Expires: longAgo}, true), expired},
		"a view's Get, which cannot decode":    {func(c *Cache) { view(c).Get("k") }, live | expired},
		"a view's Update, which cannot decode": {update(Item[string]{}, false), live | expired},
	} {
		for state, want := range map[int]string{live: "k=old", expired: "k=old!"} {
			c := open(t, miB)
			told := listen(c)
			require.NoError(t, c.SetWithTTL(key, []byte("old"), time.Hour))
			if state == expired {
				expire(t, c, key)
			}
			if test.call(c); test.tellsIf&state == 0 {
				assert.Empty(t, *told, "%s, %s", name, want)
				continue
			}
			assert.Equal(t, []string{want}, *told, name)
			c.Trim()
			assert.Len(t, *told, 1, name)
			assert.NotEqual(t, "old", text(c, key), name)
			assert.EqualValues(t, state/expired, c.Stats().Expirations, name)
		}
	}
}

func TestAnUpdateDuringWhichTheDeadlinePassesIsCountedOnce(t *testing.T) {
	type item = Item[string]
	soon := func() time.Time { // it passes before it is returned
		deadline := time.Now().Add(time.Millisecond)
		Await(t, func() bool { return time.Now().After(deadline) })
		return deadline
	}
	for name, test := range map[string]struct {
		next func(old item) item
		want []string
	}{
		"it is kept":        {func(old item) item { return item{"new", old.Expires} }, []string{"k=new!"}},
		"it is put off":     {func(item) item { return item{"new", time.Now().Add(time.Hour)} }, nil},
		"the new one, too":  {func(item) item { return item{"new", soon()} }, []string{"k=new!"}},
		"the key is let go": {func(item) item { return item{"new", time.Unix(1, 0)} }, nil},
	} {
		c := open(t, miB)
		view, told := Must(NewTyped[string, string](c, nil)), listen(c)
		for met, ttl := false, time.Millisecond; !met; ttl *= 2 { // until the Update begins in time
			require.NoError(t, view.SetWithTTL("k", "old", ttl))
			require.NoError(t, view.Update("k", func(old item, found bool) (item, bool) {
				if *told, met = nil, found; !found {
					return old, false
				}
				Await(t, func() bool { return time.Now().After(old.Expires) })
				return test.next(old), true
			}))
		}
		c.Trim()
		assert.Equal(t, test.want, *told, name)
	}
}

func TestAnUpdateTellsOfAnExpiredEntryBeforeItAsksForTheNext(t *testing.T) {
	c, key := open(t, miB), []byte("k")
	told := listen(c)
	require.NoError(t, c.SetWithTTL(key, []byte("old"), time.Hour))
	expire(t, c, key)
	require.NoError(t, c.Update(key, func(Entry, bool) (Entry, bool) {
		assert.Equal(t, []string{"k=old!"}, *told)
		return Entry{}, false
	}))
}

func TestEntriesOfAnyLengthAreToldOfWhole(t *testing.T) {
	c, model := open(t, 4*miB), map[string][]byte{}
	c.OnEvict(func(key, value []byte, _ bool) {
		want, known := model[string(key)]
		require.True(t, known && bytes.Equal(want, value))
		require.False(t, c.Has(key))
		delete(model, string(key))
		_, _ = append(key, "spilt"...), append(value, "spilt"...)
	})
	for i := range 600 {
		key, value := valueOf(i, []int{8, 127, 128, entry.MaxKey}[i%4]), valueOf(i, []int{0, 1, 1023, 1024, 16 << 10, 70_000, 512 << 10}[i%7])
		if i == 0 {
			key = nil
		}
		model[string(key)] = value
		require.NoError(t, c.Set(key, value))
	}
	require.NoError(t, c.Resize(miB))
	assert.Equal(t, c.Len(), len(model))
}

func TestAnEntryThatGivesUpItsIndexSlotIsToldOf(t *testing.T) {
	c := open(t, 4*miB)
	c.entries.Hasher().Mask = 0
	told := listen(c)
	fill(t, c, 0, 2000, 0)
	require.NotEmpty(t, *told)
	assert.Len(t, *told, 2000-c.Len())
}

func TestEachFunctionIsToldOfWhatItCanRead(t *testing.T) {
	type key struct {
		Kind byte
		ID   int32
	}
	c, told := open(t, miB), []string{}
	numbers, lists := Must(NewTyped[key, int](c, nil)), Must(NewTyped[string](c, Binary[[]string]()))
	c.OnEvict(func(key, value []byte, _ bool) {
		clear(key)
		clear(value)
		told = append(told, "bytes")
	})
	var kept []string
	c.OnEvict(nil)
	lists.OnEvict(nil)
	lists.OnEvict(func(k string, v []string, expired bool) { kept, told = v, append(told, fmt.Sprint(k, v, expired)) })
	numbers.OnEvict(func(k key, v int, expired bool) { told = append(told, fmt.Sprint(k, v, expired)) })

	require.NoError(t, errors.Join(numbers.Set(key{1, 2}, 3), lists.Set("a", []string{"b", "c"})))
	require.Error(t, lists.SetWithTTL("a", nil, -1))
	require.Error(t, numbers.SetWithTTL(key{1, 2}, 0, -1))
	assert.Equal(t, []string{"bytes", "a[b c] false", "bytes", "{1 2} 3 false"}, told)
	assert.Equal(t, []string{"b", "c"}, kept)

	assert.NotPanics(t, func() {
		new(Cache).OnEvict(func(_, _ []byte, _ bool) {})
		new(Typed[int, int]).OnEvict(func(int, int, bool) {})
	})
}

func TestTellingAllocatesNothing(t *testing.T) {
	SkipIfInstrumented(t)
	c, told := open(t, miB), 0
	view := Must(NewTyped[int, [12]int](c, nil))
	c.OnEvict(func(_, _ []byte, _ bool) {})
	view.OnEvict(func(int, [12]int, bool) { told++ })
	next := 0
	sets := func() {
		for range 500 { // which evict several segments
			next++
			Must(0, view.Set(next, [12]int{}))
		}
	}
	assert.Zero(t, testing.AllocsPerRun(1000, sets), "but for pooled buffers, as they grow")
	assert.Greater(t, told, 100_000)
}

func TestADeadlineThatPassesBetweenAnUpdatesTriesLosesNoWrite(t *testing.T) {
	c, key := open(t, miB), []byte("k")
	told := listen(c)
	var deadline time.Time
	require.NoError(t, c.Update(key, func(Entry, bool) (Entry, bool) {
		if deadline.IsZero() {
			deadline = time.Now().Add(time.Millisecond)
			Await(t, func() bool { return time.Now().After(deadline) })
			c.Delete(key) // which makes it try again
		}
		return Entry{[]byte("new"), deadline}, true
	}))
	c.Trim()
	assert.Equal(t, []string{"k=new!"}, *told)
}
