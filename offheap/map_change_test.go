package offheap

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/arena/arena/internal/testenv"
)

// loadAs loads a file with a key of 0 into a Map that has a key of -1, which a refusal must leave.
func loadAs[V any](t *testing.T, file []byte, lenient bool) (V, error) {
	m := Must(NewMap[int, V](MapOptions{Lenient: lenient}))
	defer m.Close()
	require.NoError(t, m.Set(-1, *new(V)))
	_, err := m.Load(t.Context(), bytes.NewReader(file), "label")
	require.Equal(t, [2]bool{err != nil, err == nil}, [2]bool{m.Has(-1), m.Has(0)})
	value, _ := m.Get(0)
	return value, err
}

func changed[To, From any](t *testing.T, value From, lenient bool) (To, error) {
	return loadAs[To](t, saved(t, map[int]From{0: value}), lenient)
}

func requireTypeError(t *testing.T, err error, says ...string) {
	t.Helper()
	require.ErrorIs(t, err, ErrSnapshotType)
	require.ErrorIs(t, err, ErrSnapshot)
	for _, text := range says {
		require.ErrorContains(t, err, text)
	}
}

func TestALoadConvertsAChangedStruct(t *testing.T) {
	type before struct {
		Name   string
		Count  int32
		Small  uint64
		Share  float32
		Home   *place
		Work   place
		Lines  map[string][]place
		Unused time.Time
	}
	type after struct {
		Lines map[string][]*struct {
			Port int
			Host string
		}
		Title   string `offheap:"Name"`
		Created time.Time
		Count   int64
		Small   int8
		Share   float64
		Home    place
		Work    *place
	}
	got := Must(changed[after](t, before{"Ada", -5, 127, 0.5, nil, place{"w", 1}, map[string][]place{"a": {{"h", 2}}, "b": nil}, time.Time{}}, false))
	require.Len(t, got.Lines["a"], 1)
	assert.Equal(t, "&{2 h} true", fmt.Sprint(got.Lines["a"][0], " ", got.Lines["b"] == nil))
	got.Lines = nil
	assert.Equal(t, after{Title: "Ada", Count: -5, Small: 127, Share: 0.5, Work: &place{"w", 1}}, got)
	assert.Equal(t, "text", *Must(changed[*string](t, "text", false)))
	assert.Empty(t, Must(changed[string](t, (*string)(nil), false)))
}

func TestOnlyLenientDropsAValueOrLeavesAnUnexportedFieldZero(t *testing.T) {
	type host struct{ Host string }
	type hiding struct {
		Host  string
		Port  uint16
		state *int
	}
	value := map[string][]place{"a": {{"h", 0}, {"i", 1}}}
	requireTypeError(t, Err(changed[map[string][]host](t, value, false)), "map[string][]offheap.host[][].Port: this uint16 is no longer stored", `offheap:"Port"`, "Lenient")
	assert.Equal(t, map[string][]host{"a": {{"h"}, {"i"}}}, Must(changed[map[string][]host](t, value, true)))

	requireTypeError(t, Err(changed[hiding](t, place{"h", 1}, false)), "offheap.hiding.state: this unexported *int", "Lenient")
	assert.Equal(t, hiding{"h", 1, nil}, Must(changed[hiding](t, place{"h", 1}, true)))

	type gone[T any] struct{ Gone T }
	for _, err := range []error{
		Err(changed[struct{}](t, gone[[]int]{[]int{}}, false)), Err(changed[struct{}](t, gone[*int]{new(int)}, false)),
		Err(changed[struct{}](t, gone[time.Time]{time.Unix(0, 0).UTC()}, false)), Err(changed[struct{}](t, gone[any]{0}, false)),
	} {
		requireTypeError(t, err, ".Gone: this ")
	}
}

func TestARefusalNamesEveryFieldThatLenientWouldDrop(t *testing.T) {
	type before struct {
		Fax, Name string
		Home      struct{ Name, City string }
	}
	type after struct {
		Title string
		Home  struct{ City string }
	}
	_, err := changed[after](t, before{Fax: "555"}, false)
	requireTypeError(t, err, "set MapOptions.Lenient, which drops every field that is gone: after.Fax, after.Name, struct{City}.Name")
}

func TestAChangeThatWouldAlterAValueIsRefusedEvenLeniently(t *testing.T) {
	type of[T any] struct{ F T }
	for _, lenient := range []bool{false, true} {
		for want, err := range map[string]error{
			".F: a stored int64 is 128, which int8 cannot hold":                    Err(changed[of[int8]](t, of[int64]{128}, lenient)),
			".F: a stored int8 is -1, which uint64 cannot hold":                    Err(changed[of[uint64]](t, of[int8]{-1}, lenient)),
			".F: a stored uint64 is 18446744073709551615, which int64 cannot hold": Err(changed[of[int64]](t, of[uint64]{math.MaxUint64}, lenient)),
			".F: a stored float64 cannot be read as float32; to keep the values":   Err(changed[of[float32]](t, of[float64]{}, lenient)),
			".F: a stored int cannot be read as string":                            Err(changed[of[string]](t, of[int]{}, lenient)),
			".F: a stored [2]int cannot be read as [3]int":                         Err(changed[of[[3]int]](t, of[[2]int]{}, lenient)),
			".F[key]: a stored int32 cannot be read as int64; a map's keys":        Err(changed[of[map[int64]int]](t, of[map[int32]int]{}, lenient)),
			".F: invalid argument: a stored int is not a fmt.Stringer":             Err(changed[of[fmt.Stringer]](t, of[any]{1}, lenient)),
		} {
			requireTypeError(t, err, want)
		}
	}
	type wider struct {
		Host string
		Port uint32
	}
	requireTypeError(t, Err(loaded[wider, int](t, saved(t, map[place]int{}))), "its keys are of another type: offheap.wider.Port: a stored uint16 cannot be read as uint32")
}

func TestEntriesOfAMapWhoseKeysHaveTheSameBytesSurviveAConversion(t *testing.T) {
	type swapped struct {
		Port uint16
		Host string
	}
	got := Must(changed[map[float64]swapped](t, map[float64]place{math.NaN(): {"a", 2}, math.NaN(): {"b", 1}}, false))
	assert.Len(t, got, 2)
}

func TestAFieldThatACodecStoresMayComeAndGoWhileItIsZero(t *testing.T) {
	if !Alone(t) {
		return
	}
	type cents int
	type priced struct{ Price cents }
	byKind, without := saved(t, map[int]priced{0: {1}}), openMap[int, priced](t, 0)
	require.NoError(t, RegisterCodec(func(dst []byte, c *cents) ([]byte, error) { return strconv.AppendInt(dst, int64(*c), 10), nil },
		func(src []byte, c *cents) error {
			n, err := strconv.Atoi(string(src))
			*c = cents(n)
			return err
		}))
	require.NoError(t, Err(changed[struct{}](t, priced{0}, false)))
	requireTypeError(t, Err(changed[struct{}](t, priced{1}, false)), "cents by a codec is no longer stored")
	assert.Zero(t, Must(changed[priced](t, struct{}{}, false)))

	requireTypeError(t, Err(without.Load(t.Context(), bytes.NewReader(saved(t, map[int]priced{})), "label")), "call offheap.RegisterCodec before NewMap")
	requireTypeError(t, Err(loadAs[priced](t, byKind, false)), "type Old T")
	type old cents
	assert.EqualValues(t, 1, Must(loadAs[struct{ Price old }](t, byKind, false)).Price)
}

func TestOnlyAWholeFileIsOfOtherTypes(t *testing.T) {
	entries := map[int]int64{}
	for i := range 50_000 { // in several frames
		entries[i] = 1000
	}
	file := saved(t, entries)
	damaged := bytes.Clone(file)
	damaged[len(file)-100]++
	for _, load := range []func([]byte) error{
		func(file []byte) error { return Err(loadAs[string](t, file, false)) }, func(file []byte) error { return Err(loadAs[int8](t, file, false)) },
	} {
		requireTypeError(t, load(file))
		for _, err := range []error{load(damaged), load(file[:len(file)-1])} {
			require.ErrorIs(t, err, ErrSnapshot)
			require.NotErrorIs(t, err, ErrSnapshotType)
		}
	}
}

func TestAFileOfVersion1IsConvertedOnlyOnceItIsSavedAgain(t *testing.T) {
	file := Must(os.ReadFile("testdata/counts.snapshot"))
	requireTypeError(t, Err(loaded[string, uint64](t, file)), "its values", "load it into the types that wrote it and save it once")
	requireTypeError(t, Err(loaded[int, uint32](t, file)), "its keys", "save it once")
	again := saved(t, Must(loaded[string, uint32](t, file)))
	assert.Equal(t, map[string]uint64{"hits": 0x01020304}, Must(loaded[string, uint64](t, again)))
}

// Each deploy is a process, and has its own type of the name shape.
func TestALoadConvertsTheRegisteredTypesInItsInterfaces(t *testing.T) {
	shapes := map[string]any{}
	{
		type shape struct{ Width, Height int8 }
		shapes["writes"], shapes["same"] = shape{3, 4}, shape{3, 4}
	}
	{
		type shape struct{ Height, Depth, Width int }
		shapes["changed"] = shape{4, 0, 3}
	}
	{
		type shape struct{ Width int8 }
		shapes["shorter"] = shape{3}
	}
	{
		type shape struct{ Width, Height string }
		shapes["unfit"] = shape{}
	}
	type box struct{ In any }
	type holder struct {
		Port  uint16
		Shape []any
	}
	deploy, folder, _ := strings.Cut(Child(), " ")
	if deploy == "" {
		folder = TempDir(t)
		for _, deploy := range []string{"writes", "same", "changed", "shorter", "unfit", "unregistered"} {
			MustSpawn(t, deploy+" "+folder)
		}
		return
	}
	shape := shapes[deploy]
	if require.NoError(t, RegisterType(box{})); shape != nil {
		require.NoError(t, RegisterType(shape))
	}
	values := map[string]holder{"with": {1, []any{shape, map[string]any{"k": []any{box{shape}, "text"}}}}, "without": {1, []any{box{1}}}}
	if deploy == "writes" {
		for name, value := range values {
			require.NoError(t, os.WriteFile(filepath.Join(folder, name), saved(t, map[int]holder{0: value}), 0o600))
		}
		return
	}
	with, without := Must(os.ReadFile(filepath.Join(folder, "with"))), Must(os.ReadFile(filepath.Join(folder, "without")))
	assert.Equal(t, values["without"], Must(loadAs[holder](t, without, false)))
	assert.Equal(t, place{Port: 1}, Must(loadAs[place](t, with, true)))
	switch got, err := loadAs[holder](t, with, deploy == "shorter" || deploy == "unregistered"); deploy {
	case "unfit":
		requireTypeError(t, err, "holder.Shape[]: offheap.shape.Width: a stored int8 cannot be read as string")
	case "unregistered":
		requireTypeError(t, err, "holder.Shape[]: an interface holds a ", "offheap.shape, which is not registered", "offheap.RegisterType")
	case "shorter":
		requireTypeError(t, Err(loadAs[holder](t, with, false)), "offheap.shape).Height: this int8 is no longer stored")
		fallthrough
	default:
		require.NoError(t, err)
		assert.Equal(t, values["with"], got)
		assert.Equal(t, map[int]holder{0: got}, Must(loaded[int, holder](t, saved(t, map[int]holder{0: got}))))
	}
}
