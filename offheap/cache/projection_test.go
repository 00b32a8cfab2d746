package cache

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
	"github.com/arena/arena/offheap"
)

type (
	article struct {
		Body  []byte
		Views int32
		Title string
	}
	headline struct{ Title string }
)

func TestAProjectionReadsSomeFieldsAndCountsAsAGet(t *testing.T) {
	c := open(t, 8*miB)
	view := Must(NewTyped[tenantUser](c, Binary[article]()))
	titles, views := Must(Project[headline](view)), Must(Project[struct{ Views int64 }](view))
	require.NoError(t, view.SetWithTTL(tenantUser{1, 2}, article{[]byte(strings.Repeat("x", 64_000)), 7, "title"}, time.Hour))

	title, ok := titles.Get(tenantUser{1, 2})
	count, _ := views.Get(tenantUser{1, 2})
	_, other := titles.Get(tenantUser{2, 1})
	assert.True(t, ok && !other && title.Title == "title" && count.Views == 7)
	assert.EqualValues(t, [2]int64{2, 1}, [2]int64{c.Stats().Hits, c.Stats().Misses})

	require.NoError(t, c.Close())
	for _, p := range []*Projection[tenantUser, headline]{titles, {}} {
		_, ok = p.Get(tenantUser{1, 2})
		assert.False(t, ok)
	}
}

func TestAProjectionDropsAnEntryOfOtherTypesOrOneThatIsCutShort(t *testing.T) {
	c := open(t, miB)
	type counted struct {
		Views int32
		Title string
	}
	titles := Must(Project[counted](Must(NewTyped[string](c, Binary[article]()))))
	whole := Must(Binary[article]().Append(nil, article{[]byte("body"), 7, "title"}))
	wrong := [][]byte{Must(Binary[headline]().Append(nil, headline{"a cache converts nothing"}))}
	for n := range whole {
		wrong = append(wrong, whole[:n])
	}
	for _, value := range wrong {
		require.NoError(t, c.Set([]byte("k"), value))
		got, ok := titles.Get("k")
		require.False(t, ok || got != counted{} || c.Has([]byte("k")), "%q", value)
	}
	assert.EqualValues(t, [2]int64{0, int64(len(wrong))}, [2]int64{c.Stats().Hits, c.Stats().Misses})
}

func TestAProjectionTakesNoOtherByteForABool(t *testing.T) {
	type flag struct{ On bool }
	c := open(t, miB)
	require.NoError(t, c.Set([]byte("k"), append(Must(Binary[flag]().Append(nil, flag{}))[:8], 2)))
	got, ok := Must(Project[flag](Must(NewTyped[string](c, Binary[flag]())))).Get("k")
	assert.False(t, ok || got.On)
}

func TestAProjectionNeedsBinaryAndTheViewsFields(t *testing.T) {
	c := open(t, miB)
	for want, err := range map[string]error{
		"must be cache.Binary":      Err(Project[headline](Must(NewTyped[int](c, JSON[article]())))),
		"codec must be":             Err(Project[struct{ User int64 }](Must(NewTyped[int, tenantUser](c, nil)))),
		".Author: no field is stor": Err(Project[struct{ Author string }](Must(NewTyped[int](c, Binary[article]())))),
		"the view is nil":           Err(Project[headline]((*Typed[int, article])(nil))),
	} {
		require.ErrorIs(t, err, offheap.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}
