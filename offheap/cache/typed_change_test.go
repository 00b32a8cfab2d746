package cache

import (
	"context"
	"encoding/binary"
	"maps"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

type (
	tenantUser struct{ Tenant, User int64 }
	userTenant struct{ User, Tenant int64 }
)

// reads reports whether a view finds what another wrote under a key of the same bytes. Each way to read must agree.
func reads[K, L comparable, V, W any](t *testing.T, value V, before Codec[V], after Codec[W]) bool {
	t.Helper()
	c := open(t, miB)
	writer, reader := Must(NewTyped[K](c, before)), Must(NewTyped[L](c, after))
	var key L
	var found []bool
	for _, read := range []func() bool{
		func() bool { _, ok := reader.Get(key); return ok },
		func() bool { _, ok := reader.Peek(key); return ok },
		func() bool { return len(maps.Collect(reader.All())) == 1 },
		func() (ok bool) {
			require.NoError(t, reader.Update(key, func(old Item[W], found bool) (Item[W], bool) { ok = found; return old, false }))
			return ok
		},
		func() bool {
			return Err(reader.GetOrLoad(t.Context(), key, func(context.Context) (none W, _ time.Duration, _ error) { return none, 0, errSource })) == nil
		},
	} {
		require.NoError(t, writer.Set(*new(K), value))
		require.True(t, reader.Has(key), "the keys must have the same bytes")
		found = append(found, read())
		require.Equal(t, found[0], found[len(found)-1])
	}
	return found[0]
}

func noticesAChangedKey[V any](t *testing.T, value V, codec Codec[V], grows int) {
	t.Helper()
	type renamed struct {
		Tenant int64
		Member int64 `offheap:"User"`
	}
	assert.True(t, reads[tenantUser, renamed](t, value, codec, codec), "%T", codec)
	assert.False(t, reads[tenantUser, userTenant](t, value, codec, codec), "%T", codec)
	assert.False(t, reads[[2]int64, [4]int32](t, value, codec, codec), "%T", codec)
	_, lone := storedAs(t, 0, value, codec)
	_, composite := storedAs(t, tenantUser{}, value, codec)
	assert.Len(t, composite, len(lone)+grows)
}

func TestAfterAKeysFieldsChangeItsOldEntriesAreMisses(t *testing.T) {
	noticesAChangedKey(t, "a", Binary[string](), 0)
	noticesAChangedKey(t, "a", JSON[string](), 8)
	noticesAChangedKey[[]byte](t, []byte("a"), rawCodec{func() error { return nil }}, 8)
	noticesAChangedKey(t, "", nil, 8)
	noticesAChangedKey(t, make([]byte, 100_000), nil, 8)
	noticesAChangedKey(t, int32(1), nil, 0) // it has a stamp already
	noticesAChangedKey(t, struct{}{}, nil, 0)
}

func TestAfterAValueWithoutACodecChangesItsOldEntriesAreMisses(t *testing.T) {
	type same tenantUser
	type longer struct{ Tenant, User, Age int64 }
	type early struct{ A, _ int32 }
	type late struct{ _, A int32 }
	assert.True(t, reads[string, string, tenantUser, same](t, tenantUser{}, nil, nil))
	assert.False(t, reads[string, string, tenantUser, userTenant](t, tenantUser{}, nil, nil))
	assert.False(t, reads[string, string, tenantUser, longer](t, tenantUser{}, nil, nil), "it is as long as the stamped one")
	assert.False(t, reads[string, string, longer, tenantUser](t, longer{}, nil, nil))
	assert.False(t, reads[string, string, early, late](t, early{}, nil, nil))
	assert.False(t, reads[string, string, int64, float64](t, 1, nil, nil))
	assert.False(t, reads[string, string, struct{}, int64](t, struct{}{}, nil, nil))
}

func TestAfterOneTypeWithMethodsTakesAnothersPlaceTheOldEntriesAreMisses(t *testing.T) {
	type route[T any] struct{ To T }
	assert.False(t, reads[int, int](t, route[netip.Prefix]{netip.MustParsePrefix("2001:db8::/48")}, Binary[route[netip.Prefix]](), Binary[route[netip.Addr]]()))
}

// These were worked out from docs/snapshots.md.
func TestStampsKeepTheirBytesForEverAndShowTheByteOrder(t *testing.T) {
	c := open(t, miB)
	numbers, bytes := Must(NewTyped[string, uint16](c, nil)), Must(NewTyped[string, [2]byte](c, nil))
	for key, stored := range map[string]string{"little": "\xf5\xc1\x9e\xb7\xa9\x77\x2e\xc5\x01\x00", "big": "\xf5\xc1\x9e\xb7\x50\xdb\x7c\xcf\x00\x01", "bytes": "\xf5\xc1\x9e\xb7\x18\xe4\x7f\x5b\x01\x02"} {
		require.NoError(t, c.Set([]byte(key), []byte(stored)))
	}
	here, there := "little", "big"
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		here, there = there, here
	}
	n, _ := numbers.Get(here)
	_, found := numbers.Get(there)
	b, _ := bytes.Get("bytes")
	assert.Equal(t, []any{uint16(1), false, [2]byte{1, 2}}, []any{n, found, b})

	_, stored := storedAs(t, [1]int8{}, "a", nil)
	assert.Equal(t, "\xf5\xc1\x9e\xb7\x99\xb3\xc7\x91"+"a", stored)
	_, stored = storedAs(t, [1]int8{}, true, Binary[bool]())
	assert.Equal(t, "\xcf\x3f\x7c\xb0\x36\x1a\x79\x72\x01", stored)
}

func TestAValueThatLooksLikeAStampComesBack(t *testing.T) {
	_, stored := storedAs(t, 0, 1.5, nil)
	storedAs(t, 0, [8]byte([]byte(stored)), nil)
	storedAs(t, tenantUser{}, stored, nil)
	_, again := storedAs(t, 0, stored, nil)
	assert.Equal(t, stored, again)
}

func TestAValueWithoutACodecLeavesOutItsLocksAndDroppedFields(t *testing.T) {
	type counter struct {
		N     int
		Mu    [1]sync.RWMutex
		Cache int `offheap:"-"`
	}
	held := counter{N: 1, Cache: 2}
	held.Mu[0].RLock()
	comesBackAs(t, &held, &counter{N: 1})
}

// comesBackAs takes pointers, so that go vet sees no copy of a lock.
func comesBackAs[V any](t *testing.T, value, want *V) {
	view := Must(NewTyped[int, V](open(t, miB), nil))
	require.NoError(t, view.Set(1, *value))
	got, _ := view.Get(1)
	assert.Equal(t, want, &got)
}
