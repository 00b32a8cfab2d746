package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/arena/arena/internal/report"
	. "github.com/arena/arena/internal/testenv"
)

type (
	circle     struct{ R uint16 }
	branch     struct{ Left, Right any }
	hostBranch struct {
		Host        netip.Addr
		Left, Right any
	}
	onePointer struct{ P *int8 } // which lies in an interface itself
	celsius    struct{ degrees int }
)

func (c circle) String() string { return "circle" }

// samples are registered for all tests, and so is a codec for celsius.
var samples = func() []any {
	Must(0, RegisterCodec(func(dst []byte, c *celsius) ([]byte, error) { return strconv.AppendInt(dst, int64(c.degrees), 10), nil },
		func(src []byte, c *celsius) (err error) {
			c.degrees, err = strconv.Atoi(string(src))
			return err
		}))
	all := []any{circle{}, &circle{}, branch{}, &branch{}, hostBranch{}, onePointer{}, celsius{}, signed{}, netip.Addr{}, struct{}{}, []circle{}, time.UTC}
	for _, sample := range all {
		Must(0, RegisterType(sample))
	}
	return all
}()

func TestAJSONTreeNeedsNoRegistrationAndKeepsItsTypes(t *testing.T) {
	var tree map[string]any
	require.NoError(t, json.Unmarshal([]byte(`{"a":[1,2.5,"x",true,null,{},[]],"":{"b":{"c":[[]]}}}`), &tree))
	tree["others"] = []any{int64(math.MinInt64), 7, uint8(1), json.Number("1e400"), []byte{}, time.Unix(1, 0), map[string]any(nil), []any(nil)}
	comesBack(t, tree, nil, map[string]any{})
	comesBack[any](t, tree, nil)
}

func TestStringsAndFloatsInInterfacesOutliveTheRestOfTheirValue(t *testing.T) {
	var list, kept []any
	for n := range 300 {
		list = append(list, strings.Repeat("x", n%100), float64(n), json.Number(strconv.Itoa(n)))
	}
	for i := range list {
		kept = append(kept, roundTrip(list)[i])
		if i%100 == 0 {
			runtime.GC() // so that later copies take what is not kept
		}
	}
	assert.Equal(t, list, kept)
}

func TestAnObjectHasTheBytesOfAnyOtherMap(t *testing.T) {
	type name string
	type item any
	for _, n := range []int{3, fewMembers, fewMembers + 1, 700} {
		fast, slow := map[string]any{}, map[name]item{}
		for i := range n {
			key := strings.Repeat("k", i*67%300) + strconv.Itoa(i%7) // a length of 129 sorts after one of 256
			fast[key], slow[name(key)] = i, i
		}
		assert.Equal(t, Must(NewBinary[map[name]item]().Append(nil, slow)), Must(NewBinary[map[string]any]().Append(nil, fast)))
		comesBack(t, fast)
	}
}

func TestRegisteredTypesComeBackInAnyInterface(t *testing.T) {
	n := int8(7)
	comesBack[any](t, circle{1}, &circle{2}, (*circle)(nil), branch{circle{3}, &branch{Right: "x"}}, onePointer{&n}, onePointer{},
		celsius{-4}, netip.IPv6Loopback(), struct{}{}, []circle{{4}}, berlin, map[string]any{"k": []any{circle{5}}})
	comesBack[fmt.Stringer](t, nil, circle{1}, &circle{2}, (*circle)(nil), time.Second, netip.IPv6Loopback())
	comesBack(t, map[any]error{circle{1}: nil, 1: nil, nil: nil})
	var v atomic.Value
	v.Store("text")
	assert.Equal(t, "text", roundTrip(&v).Load())
}

func TestAnUnregisteredTypeIsRefusedWithThePath(t *testing.T) {
	type rule struct {
		Steps []struct{ Err error }
		Meta  struct{ Extra map[string]any }
		ByID  map[int][2]any
		Keys  map[any]bool
	}
	var r [4]rule
	r[0].Steps = []struct{ Err error }{{}, {io.EOF}}
	r[1].Meta.Extra = map[string]any{"a\nb": []any{1, &branch{Right: []int{}}}}
	r[2].ByID = map[int][2]any{-7: {nil, func() {}}}
	r[3].Keys = map[any]bool{[1]int{}: true}
	for i, want := range []string{
		"codec.rule.Steps[1].Err: invalid argument: the type *errors.errorString is not registered; pass a value of it to offheap.RegisterType",
		`codec.rule.Meta.Extra["a\nb"][1].Right: invalid argument: the type []int is`,
		"codec.rule.ByID[-7][1]: invalid argument: the type func() is",
		"codec.rule.Keys[key]: invalid argument: the type [1]int is",
	} {
		require.ErrorIs(t, refusalOfValue(r[i]), report.ErrInvalid)
		require.ErrorContains(t, refusalOfValue(r[i]), want)
		require.ErrorContains(t, refusalOfValue([]any{strings.Repeat("x", unmeasuredBytes), []any{io.EOF}}), "[]interface {}[1][0]: invalid")
	}
}

func TestATypeThatIsUnknownOrNoLongerFitsIsNotRead(t *testing.T) {
	encoded := Must(NewBinary[any]().Append(nil, branch{}))
	require.ErrorContains(t, Err(NewBinary[fmt.Stringer]().Decode(encoded)), "a stored codec.branch is not a fmt.Stringer")
	encoded[fingerprintBytes+2]++
	require.ErrorIs(t, Err(NewBinary[any]().Decode(encoded)), errUnknownType)
}

func TestATypesIDCoversItsNameAndItsShape(t *testing.T) {
	idOf := func(sample any) uint64 { return Must(newDynamic(reflect.TypeOf(sample), rules{})).id }
	type square circle
	ids := map[uint64]bool{idOf(circle{}): true, idOf(&circle{}): true, idOf(square{}): true}
	{
		type circle struct{ R int16 }
		ids[idOf(circle{})] = true
	}
	assert.Len(t, ids, 4)
}

func TestRegisterTypeRefusesWhatCannotBeToldApartOrHeld(t *testing.T) {
	require.NoError(t, errors.Join(RegisterType(circle{}), RegisterType(1), RegisterType([]any{})))
	type circle struct{ R uint16 }
	for want, err := range map[string]error{
		"another type is registered as github.com/arena/arena/internal/codec.circle": RegisterType(circle{}),
		"a sample is nil":  RegisterType(nil),
		"func() is a func": RegisterType(func() {}),
	} {
		require.ErrorIs(t, err, report.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
	require.Error(t, refusalOfValue[any](circle{}))
}

func TestTypesMayBeRegisteredBesideWritesAndAfterACodecIsMade(t *testing.T) {
	codec := NewBinary[any]()
	Parallel(4, func(worker int) {
		sample := []any{[5]int8{1}, [6]int8{2}}[worker%2]
		assert.NoError(t, RegisterType(sample))
		assert.Equal(t, sample, Must(codec.Decode(Must(codec.Append(nil, sample)))))
	})
}

// A scribbler's method writes to its receiver.
type scribbler struct{ calls int }

func (s *scribbler) MarshalBinary() ([]byte, error) {
	s.calls++
	return nil, nil
}

func (*scribbler) UnmarshalBinary([]byte) error { return nil }

func TestAMethodCannotChangeAValueInAnInterface(t *testing.T) {
	require.NoError(t, RegisterType(scribbler{}))
	var v any = scribbler{1} // in read-only memory
	require.NoError(t, refusalOfValue(v))
	assert.Equal(t, scribbler{1}, v)
}

// Types that are speakers get a codec in one test.
type (
	speaker interface{ speak() *string }
	dog     struct {
		word string
		hook func()
	}
	cat    struct{ word string }
	kennel struct {
		*dog
		Size int
	}
)

func (d *dog) speak() *string { return &d.word }
func (c *cat) speak() *string { return &c.word }

func registerSpeaker[I speaker](suffix string) error {
	return RegisterCodec(func(dst []byte, v I) ([]byte, error) { return append(dst, *v.speak()+suffix...), nil },
		func(src []byte, into I) error {
			if *into.speak() = string(src); src[0] == '!' {
				return errMethod
			}
			return nil
		})
}

func TestACodecCoversEveryTypeWhosePointerFitsFromThenOn(t *testing.T) {
	if !Alone(t) {
		return
	}
	before := NewBinary[cat]()
	require.NoError(t, errors.Join(registerSpeaker[speaker](" replaced"), registerSpeaker[*cat](" purr"), registerSpeaker[speaker](" woof")))
	assert.Equal(t, cat{"a"}, Must(before.Decode(Must(before.Append(nil, cat{"a"})))))
	assert.False(t, before.ReadsAll(NewBinary[cat]()))
	assert.Equal(t, []cat{{"a purr"}}, roundTrip([]cat{{"a"}}))
	assert.Equal(t, map[int]*dog{1: {word: "a woof"}, 2: nil}, roundTrip(map[int]*dog{1: {word: "a", hook: func() {}}, 2: nil}))
	assert.Equal(t, []kennel{{&dog{word: " woof"}, 1}, {nil, 2}}, roundTrip([]kennel{{&dog{}, 1}, {nil, 2}}), "Size is not lost")
	require.ErrorIs(t, refusalOfValue(dog{word: "!"}), errMethod)

	require.NoError(t, RegisterType(&dog{}))
	assert.Equal(t, &dog{word: "b woof"}, roundTrip[speaker](&dog{word: "b"}))
}

// A mark makes the struct that embeds it marked.
type (
	marked interface{ isMarked() }
	mark   struct{}
)

func (mark) isMarked() {}

func TestACodecCoversAStructThatEmbedsOnlyAnEmptyMark(t *testing.T) {
	type event struct {
		mark
		N int
	}
	c := converter{takes: reflect.TypeFor[marked]()}
	assert.True(t, c.covers(reflect.TypeFor[event]()))
	assert.False(t, c.covers(reflect.TypeFor[struct{ event }]()))
}

func TestRegisterCodecRefusesFunctionsThatCannotFillAValue(t *testing.T) {
	byValue := RegisterCodec(func([]byte, cat) ([]byte, error) { return nil, nil }, func([]byte, cat) error { return nil })
	require.ErrorContains(t, byValue, "a pointer such as *codec.cat")
	require.ErrorIs(t, byValue, report.ErrInvalid)
	require.ErrorIs(t, RegisterCodec[*cat](nil, nil), report.ErrInvalid)
}
