package offheap

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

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
