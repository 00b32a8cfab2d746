package offheap

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func TestASnapshotLoadsOnlyWhereTheTypesInItsInterfacesAreRegisteredAndUnchanged(t *testing.T) {
	var before, after any
	{
		type shape struct{ Width, Height int }
		before = shape{3, 4}
	}
	{
		type shape struct{ Height, Width int }
		after = shape{4, 3}
	}
	deploy, path, _ := strings.Cut(Child(), " ")
	if deploy == "" {
		path = filepath.Join(TempDir(t), "map")
		for _, deploy := range []string{"writes", "same", "unregistered", "changed"} {
			MustSpawn(t, deploy+" "+path)
		}
		return
	}
	require.NoError(t, RegisterType(map[string][]any{"writes": {before, place{}}, "same": {rule{}, place{}, before}, "changed": {after, place{}}}[deploy]...))
	want := map[int][]any{1: {before, place{"h", 1}}}
	switch deploy {
	case "writes":
		require.NoError(t, os.WriteFile(path, saved(t, want), 0o600))
	case "same":
		assert.Equal(t, want, Must(loaded[int, []any](t, Must(os.ReadFile(path)))))
	default:
		err := Err(loaded[int, []any](t, Must(os.ReadFile(path))))
		require.ErrorIs(t, err, ErrSnapshot)
		require.ErrorContains(t, err, "offheap.RegisterType")
	}
}

func TestARefusedRegistrationNamesTheType(t *testing.T) {
	err := RegisterType(1, struct{ Done chan int }{})
	require.ErrorIs(t, err, ErrInvalid)
	require.ErrorContains(t, err, "register the type struct { Done chan int }")
	require.ErrorIs(t, RegisterCodec[*place](nil, nil), ErrInvalid)
}

//go:noinline
func decoderOf(port uint16) func([]byte, *place) error {
	return func(src []byte, p *place) error {
		*p = place{string(src), port}
		return nil
	}
}

func TestReplaceRefusesAMapThatStoresItsValuesByOtherCodecs(t *testing.T) {
	if !Alone(t) {
		return
	}
	encode := func(dst []byte, p *place) ([]byte, error) { return append(dst, p.Host...), nil }
	decode := decoderOf(0)
	byFields := openMap[int, place](t, 0)
	require.NoError(t, RegisterCodec(encode, decode))
	byCodec := openMap[int, place](t, 0)
	require.NoError(t, errors.Join(RegisterCodec(encode, decode), byCodec.Replace(openMap[int, place](t, 0))))
	require.NoError(t, RegisterCodec(encode, decoderOf(2)))
	require.NoError(t, byCodec.Set(1, place{Host: "h"}))
	for _, m := range []*Map[int, place]{byFields, openMap[int, place](t, 0)} {
		require.ErrorIs(t, m.Replace(byCodec), ErrInvalid)
	}
	requireEntries(t, map[int]place{1: {Host: "h"}}, byCodec)
}
