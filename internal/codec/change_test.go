package codec

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

// These are a tree after a change, and some of one.
type (
	laterTree struct {
		Children []laterTree
		Age      uint8
		Name     *string
	}
	bareTree struct{ Children []**bareTree }
)

// isWhole lists the structs and pointers that are not stored by their parts.
func isWhole(t reflect.Type) bool {
	return slices.Contains([]reflect.Type{
		timeType, reflect.TypeFor[*time.Location](), reflect.TypeFor[netip.Addr](), reflect.TypeFor[signed](), reflect.TypeFor[celsius](),
	}, t)
}

func isKind(t reflect.Type, kind reflect.Kind) bool { return t.Kind() == kind && !isWhole(t) }
func isInteger(t reflect.Type) bool                 { return reflect.Int <= t.Kind() && t.Kind() <= reflect.Uintptr }
func isMutex(t reflect.Type) bool {
	return t == reflect.TypeFor[sync.Mutex]() || t == reflect.TypeFor[sync.RWMutex]()
}

// change makes a type that is t, but for some changes at any depth. Few of them are refused.
func (g generator) change(t reflect.Type, by purpose) reflect.Type {
	switch n := g.IntN(100); {
	case n < 1:
		return g.typ(g.IntN(2))
	case n < 8:
		return reflect.PointerTo(g.change(t, by))
	case n < 30 && isKind(t, reflect.Pointer):
		return g.change(t.Elem(), by)
	case n < 30 && isInteger(t):
		return reflect.TypeOf([]any{int8(0), uint8(0), int16(0), uint16(0), int32(0), uint32(0), 0, int64(0), int64(0), uint64(0)}[g.IntN(10)])
	case n < 50 && t.Kind() == reflect.Float32:
		return reflect.TypeFor[float64]()
	case n < 30 && t.Kind() == reflect.Interface:
		return anyType
	case n < 70 && t == reflect.TypeFor[tree]():
		return []reflect.Type{reflect.TypeFor[laterTree](), reflect.TypeFor[bareTree]()}[n%2]
	case isWhole(t) || isMutex(t) || t == reflect.TypeFor[tree]():
		return t
	}
	switch t.Kind() {
	case reflect.Pointer:
		return reflect.PointerTo(g.change(t.Elem(), by))
	case reflect.Slice:
		return reflect.SliceOf(g.change(t.Elem(), by))
	case reflect.Array:
		return reflect.ArrayOf(t.Len()+g.IntN(30)/29, g.change(t.Elem(), by))
	case reflect.Map:
		return reflect.MapOf([]reflect.Type{t.Key(), reflect.TypeFor[int64]()}[g.IntN(30)/29], g.change(t.Elem(), by))
	case reflect.Struct:
		return g.changeFields(t, by)
	}
	return t
}

func (g generator) changeFields(t reflect.Type, by purpose) reflect.Type {
	var fields []reflect.StructField
	for i := range t.NumField() {
		f := t.Field(i)
		if f.Type = g.change(f.Type, by); f.IsExported() && f.Tag == "" && g.IntN(8) == 0 {
			f.Name, f.Tag = "Renamed"+f.Name, reflect.StructTag(fmt.Sprintf("offheap:%q", f.Name))
		}
		if g.IntN([]int{toLoad: 12, toLoadLeniently: 5, toProject: 3}[by]) > 0 {
			fields = append(fields, f)
		}
	}
	if n := g.IntN([]int{toLoad: 20, toLoadLeniently: 20, toProject: 200}[by]); n < 6 {
		fields = append(fields, reflect.StructField{Name: "New", Type: g.typ(g.IntN(3))})
	} else if n < 7 {
		fields = append(fields, reflect.StructField{Name: "hidden", PkgPath: "test", Type: g.typ(0)})
	}
	if g.IntN(3) == 0 {
		g.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
	}
	return reflect.StructOf(fields)
}

// An oracle has the rules of docs/values.md, by reflection and with none of the matcher's code.
type oracle struct {
	purpose
	met map[[2]reflect.Type]bool
}

func storedFields(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	for i := range t.NumField() {
		f := t.Field(i)
		if tag := f.Tag.Get("offheap"); f.Name != "_" && tag != "-" && !isMutex(f.Type) && !isMutex(t) {
			fields[map[bool]string{true: f.Name, false: tag}[tag == ""]] = f
		}
	}
	return fields
}

// bounds are the least and the greatest value of an integer type.
func bounds(t reflect.Type) (least, most *big.Int) {
	least, most = new(big.Int), new(big.Int).Lsh(big.NewInt(1), uint(t.Bits()))
	if t.Kind() <= reflect.Int64 {
		least.Neg(most.Rsh(most, 1))
	}
	return least, most.Sub(most, big.NewInt(1))
}

func holds(t reflect.Type, x *big.Int) bool {
	least, most := bounds(t)
	return least.Cmp(x) <= 0 && x.Cmp(most) <= 0
}

// takes reports whether any from may be read as a to.
func (o oracle) takes(from, to reflect.Type) bool {
	if from == to || o.met[[2]reflect.Type{from, to}] {
		return true
	}
	o.met[[2]reflect.Type{from, to}] = true
	both := func(kind reflect.Kind) bool { return isKind(from, kind) && isKind(to, kind) }
	switch {
	case both(reflect.Pointer), both(reflect.Slice), both(reflect.Array) && from.Len() == to.Len(), both(reflect.Map) && from.Key() == to.Key():
		return o.takes(from.Elem(), to.Elem())
	case isKind(from, reflect.Pointer):
		return o.takes(from.Elem(), to)
	case isKind(to, reflect.Pointer):
		return o.takes(from, to.Elem())
	case both(reflect.Interface):
		return o.purpose != toProject || to == anyType
	case isInteger(from) && isInteger(to):
		least, most := bounds(from)
		return o.purpose != toProject || holds(to, least) && holds(to, most)
	case !both(reflect.Struct):
		return from.Kind() == reflect.Float32 && to.Kind() == reflect.Float64
	}
	for name, f := range storedFields(to) {
		old, had := storedFields(from)[name]
		if had && !o.takes(old.Type, f.Type) || !had && (o.purpose == toProject || o.purpose == toLoad && !f.IsExported()) {
			return false
		}
	}
	return true
}

// convert fills a zero value, and reports whether nothing was lost unasked.
func (o oracle) convert(from, to reflect.Value) (ok bool) {
	from, to, ok = settable(from), settable(to), true
	switch fromPointer, toPointer := isKind(from.Type(), reflect.Pointer), isKind(to.Type(), reflect.Pointer); {
	case from.Type() == to.Type():
		to.Set(from)
	case fromPointer && from.IsNil():
	case toPointer:
		if to.Set(reflect.New(to.Type().Elem())); fromPointer {
			from = from.Elem()
		}
		return o.convert(from, to.Elem())
	case fromPointer:
		return o.convert(from.Elem(), to)
	case isInteger(from.Type()):
		x, _ := new(big.Int).SetString(fmt.Sprintf("%d", from.Interface()), 10)
		to.Set(from.Convert(to.Type()))
		return holds(to.Type(), x)
	case from.Kind() == reflect.Float32:
		to.SetFloat(from.Float())
	case from.Kind() == reflect.Struct:
		for name, old := range storedFields(from.Type()) {
			if f, has := storedFields(to.Type())[name]; has {
				ok = o.convert(from.Field(old.Index[0]), to.Field(f.Index[0])) && ok
			} else if o.purpose == toLoad {
				ok = same(from.Field(old.Index[0]), reflect.New(old.Type).Elem()) && ok
			}
		}
	case from.Kind() != reflect.Array && from.IsNil():
	case from.Kind() == reflect.Interface:
		if ok = from.Elem().Type().Implements(to.Type()); ok {
			to.Set(from.Elem())
		}
	case from.Kind() == reflect.Map:
		to.Set(reflect.MakeMap(to.Type()))
		for key, value := range from.Seq2() {
			converted := reflect.New(to.Type().Elem()).Elem()
			ok = o.convert(addressable(value), converted) && ok
			to.SetMapIndex(key, converted)
		}
	default:
		if from.Kind() == reflect.Slice {
			to.Set(reflect.MakeSlice(to.Type(), from.Len(), from.Len()))
		}
		for i := range from.Len() {
			ok = o.convert(from.Index(i), to.Index(i)) && ok
		}
	}
	return ok
}

// A deploy is a random type, and that type after a random change.
type deploy struct {
	generator
	oracle
	from, to *format
	takes    bool
}

func bareFormat(t reflect.Type) *format {
	f := Must(newFormat(t, rules{codecs: currentRules().codecs, jumps: true}))
	f.loneString = f.root.op == opString
	return f
}

func randomDeploy(seed uint64, by purpose) deploy {
	g, o := generator{rand.New(rand.NewPCG(seed, 1))}, oracle{by, map[[2]reflect.Type]bool{}}
	from := g.typ(g.IntN(6))
	to := g.change(from, by)
	return deploy{g, o, bareFormat(from), bareFormat(to), o.takes(from, to)}
}

// entry gives a stored value's bytes, and what they should be read as. Each fourth is zero.
func (d deploy) entry() (src []byte, want reflect.Value, ok bool) {
	v := reflect.New(d.from.root.typ).Elem()
	if d.IntN(4) > 0 {
		v = d.value(d.from)
	}
	src, want = d.from.encodeValue(nil, v), reflect.New(d.to.root.typ).Elem()
	return src, want, d.convert(Must(d.from.decodeValue(src)), want)
}

func TestALoadConvertsRandomChangesAsReflectionDoes(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range uint64(Scale(4000)) {
		d := randomDeploy(seed, []purpose{toLoad, toLoadLeniently}[seed%2])
		about := fmt.Sprint(seed, "\n", d.from.root.typ, "\n", d.to.root.typ)
		stored := d.from.Stored().Description
		if seed%3 == 0 { // as if a type were no longer registered, so that interfaces are rewritten too
			stored += "type 1 gone.T: 0\n"
		}
		take, err := d.to.importer(description(stored), d.purpose == toLoadLeniently)
		require.Equal(t, d.takes, err == nil, "%s\n%v", about, err)
		require.NotErrorIs(t, err, ErrDamaged, about)
		outcomes[fmt.Sprint("types ", d.takes)]++
		var room []byte
		for i := 0; i < 4 && d.takes; i++ {
			src, want, ok := d.entry()
			got, err := take(src, &room)
			require.Equal(t, ok, err == nil, "%s\n%v", about, err)
			require.NotErrorIs(t, err, ErrDamaged, about)
			require.True(t, !ok || same(want, Must(d.to.decodeValue(got))), about)
			outcomes[fmt.Sprint("values ", ok, " ", bytes.Equal(src, got))]++
		}
	}
	for _, outcome := range []string{"types false", "values false false", "values true false", "values true true"} {
		require.Greater(t, outcomes[outcome], Scale(4000)/40, outcome)
	}
}

// project takes each of a projector's ways.
func (p *projector) project(src []byte) (all []reflect.Value, err error) {
	if v := reflect.New(p.to.root.typ); p.picks != nil && pickFrom(p.picks, src, p.from.valueAt(src), v.UnsafePointer()) {
		all = append(all, v.Elem())
	}
	if src, err = p.apply(src, new([]byte)); err != nil {
		return all, err
	}
	v, err := p.to.decodeValue(src)
	return append(all, v), err
}

func TestAProjectionReadsRandomPartsAsReflectionDoes(t *testing.T) {
	ways := map[int]int{}
	for seed := range uint64(Scale(4000)) {
		d := randomDeploy(seed, toProject)
		about := fmt.Sprint(seed, "\n", d.from.root.typ, "\n", d.to.root.typ)
		p, err := d.from.projectorOf(d.to.root.typ)
		if !d.takes {
			require.ErrorIs(t, err, report.ErrInvalid, about)
			ways[0]++
			continue
		}
		require.NoError(t, err, about)
		for range 4 {
			src, want, _ := d.entry()
			all := Must(p.project(src))
			require.Equal(t, p.picks != nil, len(all) == 2, about)
			clear(src)
			for _, got := range all {
				require.True(t, same(want, got), about)
			}
			ways[len(all)]++
		}
	}
	require.Greater(t, min(ways[0], ways[1]), Scale(4000)/40)
	require.Equal(t, littleEndian, ways[2] > Scale(4000)/4)
}

// readsOrRefuses holds for any description and bytes: they are refused, or give a value. It takes bounded memory.
func (d deploy) readsOrRefuses(t *testing.T, stored string, src []byte) {
	var got []byte
	var err error
	allocated := Allocated(func() {
		var take Import
		if take, err = d.to.importer(description(stored), d.purpose == toLoadLeniently); err == nil {
			got, err = take(src, new([]byte))
		}
	})
	require.Less(t, allocated, uint64(64<<20+1000*(len(stored)+len(src))))
	if err == nil {
		require.NoError(t, Err(d.to.decodeValue(got)))
	} else {
		require.NotContains(t, err.Error(), "\n")
	}
	if p, err := d.from.projectorOf(d.to.root.typ); err == nil {
		_, err = p.project(src)
		require.True(t, err == nil || errors.Is(err, report.ErrInvalid) || errors.Is(err, errMadeUp), err)
	}
}

func TestDamagedDescriptionsAndBytesAreRefusedOrAreAValue(t *testing.T) {
	for seed := range uint64(Scale(150)) {
		d := randomDeploy(seed, purpose(seed%3))
		for !d.takes {
			d = randomDeploy(d.Uint64(), d.purpose)
		}
		stored := d.from.Stored().Description
		src, _, _ := d.entry()
		for range 10 {
			text, value := []byte(stored), append(bytes.Clone(src), 0)
			text[d.IntN(len(text))], value[d.IntN(len(value))] = "0123 :\n"[d.IntN(7)], d.bytes([]byte{0})[0]
			d.readsOrRefuses(t, string(text), src)
			d.readsOrRefuses(t, stored, value[:len(src)])
			d.readsOrRefuses(t, stored, src[:d.IntN(len(src)+1)])
		}
	}
}

func FuzzDescription(f *testing.F) {
	var deploys [256]deploy
	for seed := range deploys {
		d := randomDeploy(uint64(seed), purpose(seed%3))
		for !d.takes {
			d = randomDeploy(d.Uint64(), d.purpose)
		}
		src, _, _ := d.entry()
		deploys[seed] = d
		f.Add(byte(seed), d.from.Stored().Description, src)
	}
	f.Fuzz(func(t *testing.T, seed byte, stored string, src []byte) { deploys[seed].readsOrRefuses(t, stored, src) })
}
