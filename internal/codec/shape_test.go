package codec

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

func fingerprint[T any]() uint64 { return Must(newFormat(reflect.TypeFor[T](), rules{})).fingerprint }

type (
	list struct{ Next *list }
	odd  struct{ Next *even }
	even struct{ Next *odd }
)

func TestTheFingerprintIgnoresTheNamesOfTypes(t *testing.T) {
	type id int64
	type point struct{ X, Y id }
	type place struct {
		X int64 `json:"x"`
		_ string
		Y time.Duration
	}
	assert.Equal(t, fingerprint[struct{ A, B point }](), fingerprint[struct {
		A place
		B point
	}]())
	assert.Equal(t, fingerprint[list](), fingerprint[odd]())
	assert.Equal(t, fingerprint[list](), fingerprint[struct{ Next *list }]())
}

func TestTheFingerprintShowsNamesOrderAndKinds(t *testing.T) {
	type deep[T any] struct{ A, B []map[string]*T }
	seen := map[uint64]int{}
	for i, f := range []uint64{
		fingerprint[int](), fingerprint[int64](), fingerprint[uint64](), fingerprint[float64](), fingerprint[*int](),
		fingerprint[string](), fingerprint[[]byte](), fingerprint[[1]int](), fingerprint[[2]int](), fingerprint[[]int](),
		fingerprint[[0]int](), fingerprint[[0]string](), fingerprint[map[int]bool](), fingerprint[map[bool]int](),
		fingerprint[struct{ A, B int }](), fingerprint[struct{ B, A int }](), fingerprint[struct{ A, C int }](),
		fingerprint[struct{ AB int }](), fingerprint[struct{ A struct{ B int } }](), fingerprint[struct{}](),
		fingerprint[struct{ _ int }](), fingerprint[deep[int]](), fingerprint[deep[uint]](), fingerprint[list](),
		fingerprint[*list](), fingerprint[struct{ Next *struct{ Next *int } }](),
	} {
		require.NotContains(t, seen, f, i)
		seen[f] = i
	}
	encoded := Must(NewBinary[struct{ A, B int }]().Append(nil, struct{ A, B int }{}))
	require.ErrorIs(t, Err(NewBinary[struct{ B, A int }]().Decode(encoded)), errShape)
}

// Tables that refer to each other have as many paths as this.
func TestATypeWithManyPathsHasAShortDescription(t *testing.T) {
	typ := reflect.TypeFor[int]()
	for i := range 12 {
		next := reflect.PointerTo(typ)
		typ = reflect.StructOf([]reflect.StructField{{Name: "A", Type: next}, {Name: fmt.Sprint("B", i%2), Type: next}})
	}
	assert.Less(t, len(Must(newFormat(typ, rules{})).root.describe()), 500)
}
